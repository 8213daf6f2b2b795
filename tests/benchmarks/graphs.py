"""Published bundles and pose graphs, with all mean errors, in processor time.

The data are read from ../shared/data/graphs. Give the folders of other versions as arguments, to
measure those too. Each of them runs in a process of its own.
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import ausgleich as ag
from tests.benchmarks.timing import compare
from tests.reference.data import FOLDER
from tests.reference.graphs import model_of

# Each problem, and the rounds to take the best of.
PROBLEMS = {"intel.g2o": 5, "sphere2500.g2o": 2, "trafalgar-21.txt": 1}
# Older versions find no minimum here.
RECEDING = "ladybug-49.txt"
# The versions take turns, so that a busy machine slows all alike.
_TURNS = 2


def seconds(name, rounds):
    model, results = model_of(FOLDER / "graphs" / f"{name}.xz"), []
    warnings.simplefilter("ignore")

    def adjust():
        results.append(ag.adjust(model, datum=None if name.endswith("g2o") else "free"))
        return results[-1].mean_errors

    _ = ag.mean([1.0, 2.0, 4.0]).mean_errors  # the imports are not measured
    best = float("inf")
    for _ in range(rounds):
        began = time.process_time()
        adjust()
        best = min(best, time.process_time() - began)
    return best, results[-1]


def seconds_in(folder, name, rounds):
    load = f"import sys; sys.path.insert(0, {folder!r}); import ausgleich; del sys.path[0]"
    run = f"from {__spec__.name} import seconds; print(seconds({name!r}, {rounds})[0])"
    return float(subprocess.check_output([sys.executable, "-c", f"{load}; {run}"]))


def main(folders):
    for name, rounds in {**PROBLEMS, RECEDING: 1}.items():
        ours, theirs = [], {folder: [] for folder in folders if name in PROBLEMS}
        for _ in range(_TURNS):
            best, result = seconds(name, rounds)
            ours.append(best)
            for folder, times in theirs.items():
                times.append(seconds_in(folder, name, rounds))
        found = f"[pvv] = {result.pvv:.6f}, {len(result.undetermined)} unknowns undetermined"
        print(f"{name}: {min(ours):.2f} s, {result.iterations} iterations, {found}", flush=True)
        for folder, times in theirs.items():
            compare(name, min(ours), Path(folder).name, min(times), "s")


if __name__ == "__main__":
    main(sys.argv[1:])
