"""Measuring beside a peer, in one run, so that a busy machine slows both alike."""

import math
import time
import tracemalloc


def best_times(*calls, rounds, repeats=1, clock=time.perf_counter):
    """The best seconds for one call of each, taken in turns after a call to warm up."""
    for call in calls:
        call()
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for position, call in enumerate(calls):
            began = clock()
            for _ in range(repeats):
                call()
            best[position] = min(best[position], (clock() - began) / repeats)
    return best


def peak_memory(call):
    """The most bytes that Python and NumPy hold during a call, beyond those held before."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def compare(job, ours, peer, theirs, unit, target=None):
    """Print both figures and the ratio theirs/ours; return whether that reaches the target."""
    ratio = theirs / ours
    met = target is None or ratio >= target
    verdict = "" if target is None else f", target {target:g}: {'met' if met else 'MISSED'}"
    figures = f"ausgleich {ours:.3g} {unit}, {peer} {theirs:.3g} {unit}"
    print(f"{job}: {figures}; ratio {ratio:.2f}{verdict}")
    return met
