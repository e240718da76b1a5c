import importlib
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from rotinfer.spin.kernels import compiler, disk_cache
from rotinfer.system import cache

FILES = {
    "__init__.py": "",
    "numbers.py": "FACTOR = 2\n",
    "pieces.py": (
        "from rotinfer.spin.kernels import simd\n"
        "from .numbers import (\n    FACTOR,  # a comment\n)\n"
        "@simd.inline\ndef scaled(x):\n    return FACTOR * x\n"
    ),
    "kernels.py": (
        '"""A docstring, whose lines may look like an\nimport of something."""\n'
        "from rotinfer.spin.kernels import simd\n"
        "from toy import pieces\n"
        "@simd.kernel\ndef entry(x):\n    return pieces.scaled(x) + 1\n"
    ),
    "plots.py": "from toy import kernels\n",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel inlines a function from a second file and a constant from a third."""
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return tmp_path / "toy"


def run(*, killed=False):
    """Use the kernel as a new process would. Return its answer, if it compiled, and where."""
    cache._read.cache_clear()
    disk_cache._drop_stale.cache_clear()
    at_exit = []
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                disk_cache, "atexit", SimpleNamespace(register=lambda *call: at_exit.append(call))
            )
            entry = importlib.import_module("toy.kernels").entry
        answer = entry(10)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
    for function, *arguments in [] if killed else at_exit:
        function(*arguments)
    return answer, not entry.stats.cache_hits, Path(entry.stats.cache_path)


def test_an_edit_to_an_imported_file_recompiles_and_leaves_nothing_stale(toy):
    answer, compiled, folder = run()
    assert (answer, compiled) == (21, True)
    before = set(folder.iterdir())
    (folder / "deleted.entry-1.py311.nbi").touch()
    (toy / "numbers.py").write_text("FACTOR = 3\n", encoding="utf-8")
    assert run() == (31, True, folder)
    assert len(set(folder.iterdir()) - before) == len(before) == len(list(folder.iterdir()))


def test_an_edit_to_another_file_does_not_recompile(toy):
    *_, folder = run()
    (toy / "plots.py").write_text("COLOUR = 'red'\n", encoding="utf-8")
    assert run() == (21, False, folder)


def flipped(data):
    middle = len(data) // 2
    return (
        data[:middle]
        + bytes(byte ^ 0xFF for byte in data[middle : middle + 8])
        + data[middle + 8 :]
    )


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "flipped": flipped,
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "crc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_rebuilt(toy, suffix, damage):
    *_, folder = run()
    (path,) = folder.glob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert run() == (21, True, folder)
    assert run() == (21, False, folder)


def test_a_file_cut_short_before_its_checksum_was_noted_is_rebuilt(toy):
    *_, folder = run(killed=True)
    (path,) = folder.glob("*.nbc")
    path.write_bytes(path.read_bytes()[:-1])
    assert run() == (21, True, folder)


def test_every_cached_function_is_keyed(repository):
    paths = (repository / "rotinfer").rglob("*.py")
    caching = {path.stem for path in paths if "cache=True" in path.read_text("utf-8")}
    assert caching == {"simd", "compiler", "disk_cache"}
    for name in ("matt", "kawaler"):
        assert re.search("_[0-9a-f]{16}$", compiler.published(name).__qualname__)


def test_kernels_depend_on_what_they_inline_and_not_on_plots_or_commands(repository):
    def sources(path):
        module = ".".join(path.relative_to(repository).with_suffix("").parts)
        return {part for name in cache.sources(module, path) for part in name.split(".")}

    paths = list((repository / "rotinfer").rglob("*.py"))
    inlined = {
        path.stem: sources(path)
        for path in paths
        if re.search(r"@simd\.kernel|cfunc\(", path.read_text("utf-8"))
    }
    assert inlined["integrator"] >= {"integrator", "simd", "lanes", "constants", "structure"}
    assert inlined["compiler"] >= {"laws", "logarithms"}
    assert not set().union(*inlined.values()) & {"plots", "cli", "report"}
