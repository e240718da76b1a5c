import re

import rotinfer as ri

LAYERS = [
    "system",
    "physics",
    "catalog",
    "inference",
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


def test_every_public_name_loads_and_is_in_the_manual(repository):
    manual = (repository / "docs/python.md").read_text("utf-8")
    for module in (ri, ri.plots):
        for name in set(module.__all__) - {"__version__"}:
            assert getattr(module, name).__doc__
            assert name in manual
