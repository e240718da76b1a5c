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
#: These word the flags themselves, or are reached from commands alone.
FOR_COMMANDS = ("errors.py", "parallel.py")
#: A key of the released JSON.
KNOWN = "stars.py: excluded by --where"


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


def test_only_the_command_line_names_flags(repository):
    """Elsewhere a flag may stand only in a docstring, or in a call of `either`."""
    named = []
    for path in (repository / "rotinfer").rglob("*.py"):
        if path.parent.name != "cli" and path.name not in FOR_COMMANDS:
            waiting = [ast.parse(path.read_text("utf-8"))]
            while waiting:
                node = waiting.pop()
                text = node.value if isinstance(node, ast.Constant) else ""
                if isinstance(text, str) and re.search(r"(?<![\w-])--[a-z]", text):
                    named.append(f"{path.name}: {text}")
                is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
                if not is_docstring and getattr(getattr(node, "func", 0), "id", "") != "either":
                    waiting += ast.iter_child_nodes(node)
    assert not [text for text in named if not text.startswith(KNOWN)]


def test_every_public_name_loads_and_is_in_the_manual(repository):
    manual = (repository / "docs/python.md").read_text("utf-8")
    for module in (ri, ri.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert name in manual
