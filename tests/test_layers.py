import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

import rotinfer as ri

LAYERS = [
    "system",
    "io",
    "stellar",
    "columns",
    "catalog",
    "spin",
    "likelihood",
    "inference",
    "calibration",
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
KNOWN = "excluded by --where"
#: Code that changes what another package imports, copies the process, or belongs in a test.
TRICKS = re.compile(
    r"sys\.modules\[.*\] = |del sys\.modules|sys\.modules(\.(setdefault|update|pop|clear)| \|=)"
    r"|from sys import .*\bmodules\b|\bos\.fork|from os import .*\bfork|'fork'"
    r"|(import|from) (unittest|mock)\b"
)


@pytest.fixture(scope="module")
def modules(repository):
    """The source of each module by dotted name. A package's own is NAME.__init__."""
    return {
        ".".join(path.relative_to(repository).with_suffix("").parts): path.read_text("utf-8")
        for path in (repository / "rotinfer").rglob("*.py")
    }


def import_graph(modules):
    """The modules that each one imports, at its top, in a function or only for its types."""
    graph = {}
    for module, source in modules.items():
        names = []
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                parent = resolve_name(relative, module.rpartition(".")[0])
                for name in (f"{parent}.{alias.name}" for alias in node.names):
                    names.append(name if {name, f"{name}.__init__"} & modules.keys() else parent)
        graph[module] = {*names, *(f"{name}.__init__" for name in names)} & modules.keys()
    return graph


def upward_imports(modules):
    height = {f"rotinfer.{layer}": index for index, layer in enumerate(LAYERS)}
    height["rotinfer.__main__"] = len(LAYERS)

    def layer(module):
        return height.get(".".join(module.split(".")[:2]), -1)

    return [
        (module, other)
        for module, imported in import_graph(modules).items()
        for other in imported
        if layer(other) > layer(module)
    ]


def import_cycle(modules):
    try:
        TopologicalSorter(import_graph(modules)).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def tricks(source):
    """Unparsing first drops the comments, and spells the code one way."""
    return [match[0] for match in TRICKS.finditer(ast.unparse(ast.parse(source)))]


def test_imports_run_one_way(modules):
    assert {name.split(".")[1] for name in modules if name.count(".") > 1} == set(LAYERS)
    assert upward_imports(modules) == []


def test_no_modules_import_each_other(modules):
    assert import_cycle(modules) == []


@pytest.mark.parametrize(
    "statement",
    [
        "import rotinfer.cli.b",
        "from rotinfer.cli import b",
        "from ..cli.b import name",
        "def late():\n    from rotinfer.cli.b import name",
    ],
)
def test_an_upward_import_and_a_cycle_are_caught(statement):
    modules = {"rotinfer.io.a": "", "rotinfer.cli.b": "from rotinfer.io.a import name"}
    assert upward_imports(modules) == import_cycle(modules) == []
    modules["rotinfer.io.a"] = statement
    assert upward_imports(modules) == [("rotinfer.io.a", "rotinfer.cli.b")]
    assert set(import_cycle(modules)) == set(modules)


def test_the_package_hides_no_module_never_forks_and_mocks_nothing(modules):
    assert {name: used for name, source in modules.items() if (used := tricks(source))} == {}


@pytest.mark.parametrize(
    "source",
    [
        "sys.modules[name]=None",
        "sys.modules.setdefault('corner', None)",
        "del sys.modules[name]",
        "os.fork()",
        'multiprocessing.get_context("fork")',
        "from unittest.mock import patch",
        "from unittest import mock",
    ],
)
def test_a_trick_is_caught(source):
    assert tricks(source)


def test_no_module_reaches_into_anothers_private_names(repository):
    for path in (repository / "rotinfer").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        nodes = list(ast.walk(tree))
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        used = [node.name for node in nodes if isinstance(node, ast.alias)]
        used += [
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
        ]
        private = {name for name in used if re.match("_[^_]", name)} - defined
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
    assert not [text for text in named if KNOWN not in text]


def test_every_public_name_loads_and_is_in_the_manual(repository):
    manual = (repository / "docs/python.md").read_text("utf-8")
    for module in (ri, ri.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert name in manual
