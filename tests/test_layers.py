"""The package's structure: layers that import only downwards, no cycle, and a short main road."""

import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import ausgleich
from tests.reference.samples import DECAY, SIGMA, START, X, decay

ROOT = Path(ausgleich.__file__).parent
# From the top down. Names in one entry may import from each other.
LAYERS = [
    *("__main__", "_cli", "_loading", "geodesy", "_many_fits", "_fitting _distributed", "_solver"),
    *("_result", "_model", "_report", "stats", "_uncertain", "_weights", "_formula", "_tables"),
    *("_input", "_notation", "_derivatives", "_algebra", "_storage", "_progress", "_arrays"),
    *("_errors", "_idle_imports", "noise", "_help", "_registration"),
]
DEPTHS = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def imports(path):
    """The package's own modules that a file imports, at its top or within functions."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ausgleich."):
            module = node.module.removeprefix("ausgleich.")
            found |= {f"{module}.{each.name}" for each in node.names} & MODULES.keys() or {module}
    return found


def test_each_layer_imports_only_from_those_below():
    def depth(module):
        return DEPTHS[module.partition(".")[0]]

    upwards = [(m, i) for m, path in MODULES.items() for i in imports(path) if depth(i) < depth(m)]
    assert not upwards


def test_no_modules_import_each_other():
    graph = {module: imports(path) for module, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def entered(job):
    """The package's modules in which a job runs code, once all that it needs is imported."""
    job()
    files, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        job()
    finally:
        sys.setprofile(before)
    return sorted(module for module, path in MODULES.items() if str(path) in files)


def small_linear():
    design = [[1, -1, 2], [3, 2, -5], [4, 1, 4], [-2, 6, 6]]
    result = ausgleich.linear(design, [3, 5, 21, 28], weight=[1, 1, 1, 0.25])
    return result.estimates, result.mean_errors


def small_fit():
    result = ausgleich.fit(decay, X, DECAY, START, sigma=SIGMA)
    return result.estimates, result.mean_errors


@pytest.mark.parametrize(("job", "most"), [(small_linear, 25), (small_fit, 30)])
def test_a_small_adjustment_enters_few_modules(job, most):
    modules = entered(job)
    assert "_solver.solve" in modules
    assert len(modules) <= most, ", ".join(modules)
