"""The package's imports point one way, and its parts keep to their own names."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import sm_ldoup

PACKAGE = Path(sm_ldoup.__file__).parent
FOLDERS = ["models", "storage", "reports", "trading", "pricing", "inference", "forecasting"]
FOLDERS += ["wvag", "estimation", "likelihood", "inputs", "processes", "fourier"]
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The package's modules that one imports, wherever the statement stands."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                found.add(f"{base}.{alias.name}" if f"{base}.{alias.name}" in TREES else base)
    names = {name if name in TREES else f"{name}.__init__" for name in found}
    return names & set(TREES)


def level(module):
    part = module.split(".")[1]
    if part in ("__init__", "drivers"):
        return -1
    return len(FOLDERS) if part.startswith("_") else FOLDERS.index(part)


def test_imports_point_down():
    edges = [(module, other) for module in TREES for other in imports(module)]
    assert len(edges) > 100
    assert [(module, other) for module, other in edges if level(other) < level(module)] == []


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({module: imports(module) for module in TREES}).static_order()
    assert len(list(order)) == len(TREES)


def test_few_reaches_into_private_names():
    public = {"_replace", "_asdict", "_fields"}  # those of a named tuple
    reaches = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr not in public
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(reaches) <= 25, reaches


def test_the_general_parts_know_nothing_of_the_papers_family():
    knowing = {
        module.split(".")[1]
        for module in TREES
        if any(other.startswith("sm_ldoup.wvag") for other in imports(module))
    }
    assert knowing == {"__init__", "models", "storage", "wvag"}
