import ast
import re
from pathlib import Path

import pyomo.environ as pyo

import pyomo_fuzzy as pf

ROOT = Path(__file__).parents[1]
# A layer imports only from those before it.
LAYERS = [
    "errors", "plotting", "progress", "report", "numbers", "tables", "components", "program", "reductions",
    "backends", "algorithms", "results", "annotations", "fuzzy_decisions", "recovery", "task", "solving",
    "solver", "analysis",
]  # fmt: skip


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    named = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return named + [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]


def test_imports_point_one_way():
    for path in (ROOT / "pyomo_fuzzy").rglob("*.py"):
        layer = path.relative_to(ROOT / "pyomo_fuzzy").parts[0].removesuffix(".py")
        for module in imports(path) if layer != "__init__" else ():
            package, _, rest = module.partition(".")
            assert package != "pyomo_fuzzy" or LAYERS.index(rest.split(".")[0]) <= LAYERS.index(layer), (path, module)
            assert package != "pyomo" or layer not in ("numbers", "reductions", "algorithms"), (path, module)


def test_the_reference_covers_the_public_names_and_every_option():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in dir(pf) if not name.startswith("_")] == sorted(pf.__all__)
    for name in pf.__all__:
        assert getattr(pf, name).__doc__
        assert f"`{name}" in reference
    names = [name for name in pyo.TransformationFactory if name.startswith("fuzzy.")]
    assert len(names) == 10
    for name in names:
        row = re.search(rf"^\| `{name}` \|(.*)$", reference, re.MULTILINE)[1]
        assert all(f"`{option}" in row for option in pyo.TransformationFactory(name).CONFIG)
