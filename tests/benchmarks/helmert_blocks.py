"""A simulated network in 64 Helmert blocks on two worker processes, beside the whole in one.

Run: python -m tests.benchmarks.helmert_blocks [SIDE [KIND]]

SIDE² points make twice as many unknowns: 708, the default, gives a million. KIND is "linear", the
default, or "distances". Each run has a new process, and includes building the models. The cluster
listens on loopback only.
"""

import logging
import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag
from tests.benchmarks.timing import compare
from tests.distributed.blocks import network

CUTS = 8


def peak():
    """The most gigabytes that this process has held."""
    used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return used * (1 if sys.platform == "darwin" else 1024) / 1e9


def finished(result, began):
    """The seconds and gigabytes, and then what is compared, in one order."""
    errors, residuals = result.mean_errors, result.residuals
    cost = time.perf_counter() - began, peak()
    by_name = errors["unknown"].values.argsort()
    by_line = residuals["observation"].values.argsort()
    arrays = result.estimates.values[by_name], errors.values[by_name], residuals.values[by_line]
    return *cost, (*arrays, result.pvv, result.dof)


def whole(side, kind):
    began = time.perf_counter()
    return finished(ag.adjust(network(side, kind=kind)), began)


def in_blocks(side, kind, lose_worker):
    from dask import delayed
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:lose_worker]

        def listen(stage, fraction):
            if victims and stage == "reducing the blocks" and fraction >= 0.5:
                os.kill(victims.pop(), 9)

        began = time.perf_counter()
        blocks = [delayed(network)(side, CUTS, k, kind=kind) for k in range(CUTS**2)]
        result = ag.adjust(blocks, progress=listen)
        assert not victims
        return *finished(result, began), max(client.run(peak).values())


def alone(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main(side="708", kind="linear"):
    seconds, memory, expected = alone(whole, int(side), kind)
    our_seconds, client, found, worker = alone(in_blocks, int(side), kind, False)
    print(f"{len(found[0]):,} unknowns; the client {client:.2f} GB, a worker {worker:.2f} GB")
    met = compare("64 blocks", our_seconds, "the whole", seconds, "s", target=0.5)
    met &= compare("the largest process", max(client, worker), "the whole", memory, "GB", target=2)
    estimates, errors, residuals, pvv, dof = expected
    assert_allclose(found[0], estimates, rtol=0, atol=1e-6 * errors.max())
    assert_allclose(found[1], errors, rtol=1e-6)
    assert_allclose(found[2], residuals, rtol=0, atol=1e-6 * residuals.std())
    assert_allclose(found[3:], [pvv, dof], rtol=1e-9)
    seconds, _, again, _ = alone(in_blocks, int(side), kind, True)
    for first, second in zip(found, again, strict=True):
        assert_array_equal(first, second)
    print(f"with a worker killed: {seconds:.1f} s, and the same result to the last bit")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
