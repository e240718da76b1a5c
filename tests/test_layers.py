import ast
import re

import rotinfer as ri

LAYERS = [
    "system",
    "physics",
    "catalog",
    "likelihood",
    "sampling",
    "ages",
    "results",
    "plots",
    "report",
    "workflows",
    "cli",
]


def test_imports_run_one_way(repository):
    for level, layer in enumerate(LAYERS):
        paths = list((repository / "rotinfer" / layer).glob("*.py"))
        assert paths
        for path in paths:
            imported = re.findall(r"(?:from|import) rotinfer\.(\w+)", path.read_text("utf-8"))
            assert not set(imported) & set(LAYERS[level + 1 :]), path


def test_no_module_reaches_into_anothers_private_names(repository):
    for path in (repository / "rotinfer").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        used = [node.name for node in nodes if isinstance(node, ast.alias)]
        used += [
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
        ]
        private = {name for name in used if re.match("_[^_]", name)} - own
        assert private <= {"_fields"}, path  # which a named tuple offers to all


def test_every_public_name_loads_and_is_in_the_manual(repository):
    manual = (repository / "docs/python.md").read_text("utf-8")
    for module in (ri, ri.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert name in manual
