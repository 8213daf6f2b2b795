"""The package's structure: layers that import only downwards, and no cycle among modules."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import ausgleich

ROOT = Path(ausgleich.__file__).parent
# From the top down. Names in one entry may import from each other.
LAYERS = [
    *("__main__", "_cli", "_loading", "geodesy", "_many_fits", "_fitting _distributed", "_solver"),
    *("_result", "_model", "_report", "stats", "_uncertain", "_weights", "_formula", "_tables"),
    *("_input", "_notation", "_derivatives", "_algebra", "_storage", "_progress", "_arrays"),
    *("_errors", "_registration"),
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
