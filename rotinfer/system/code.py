"""A checksum of a Python function's code, to tell when a user's torque law has changed."""

import dis
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rotinfer.system.cache import digest

#: Functions from these packages are identified by name alone.
_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "scipy")


def code_digest(function: Callable[..., Any]) -> str:
    """A SHA-256 of a function's code and of all that it refers to, as they are now.

    That is its defaults, its closure, the globals and the attributes of modules that it names, and
    the same for each function among them. Its file, its lines and its docstring do not count.
    """
    return digest(*_parts(function, (), {}))


def _parts(item: Any, names: tuple[str, ...], seen: dict[object, int]) -> Iterator[object]:
    """Arrays and plain values that tell `item` apart. Of a module, only the `names` count."""
    if type(item).__module__.startswith("numba."):
        for wrapped in ("_dispatcher", "py_func", "_pyfunc"):  # of vectorize, njit and cfunc
            item = getattr(item, wrapped, item)
    if isinstance(item, ModuleType | FunctionType | type):
        key = (item, names) if isinstance(item, ModuleType | type) else item
        if key in seen:
            yield seen[key]
            return
        seen[key] = len(seen)
    inner: Mapping[Any, Any] = {}
    if isinstance(item, np.ndarray):
        yield item
    elif isinstance(item, Enum):
        inner = {item.name: item.value}
    elif isinstance(item, tuple | list):
        inner = dict(zip(getattr(item, "_fields", range(len(item))), item, strict=True))
    elif isinstance(item, frozenset | set):
        yield sorted(map(repr, item))
    elif isinstance(item, ModuleType):
        inner = {name: vars(item)[name] for name in names if name in vars(item)}
        if item.__name__.partition(".")[0] in _LIBRARIES:
            inner = {"library": item.__name__}
    elif callable(item) and str(getattr(item, "__module__", "")).partition(".")[0] in _LIBRARIES:
        yield getattr(item, "__name__", item)
    elif isinstance(item, FunctionType):
        steps, names, used = _read(item.__code__)
        yield steps
        cells = zip(item.__code__.co_freevars, item.__closure__ or (), strict=True)
        inner = {name: item.__globals__[name] for name in used if name in item.__globals__}
        inner |= {f"free {name}": cell.cell_contents for name, cell in cells}
        inner |= {"defaults ": (item.__defaults__, list((item.__kwdefaults__ or {}).items()))}
    elif isinstance(item, type):
        yield item.__name__, getattr(item, "_fields", None)
        inner = dict(item.__members__) if issubclass(item, Enum) else {}
        inner |= getattr(item, "_field_defaults", {})
    else:
        yield item  # a number, a text, or an object that only its repr can tell from another
    yield len(inner)
    for name, value in inner.items():
        yield name
        yield from _parts(value, names, seen)


@lru_cache(maxsize=256)
def _read(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest of the instructions, every name that they use, and the globals among those."""
    steps: list[object] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    names, used = set(code.co_names), set[str]()
    for step in dis.get_instructions(code):
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if isinstance(value, CodeType):
            value, more_names, more_used = _read(value)
            names, used = names | set(more_names), used | set(more_used)
        elif step.opname == "LOAD_GLOBAL":
            used.add(value)
        steps.append((step.opname, sorted(map(repr, value)) if type(value) is frozenset else value))
    return digest(steps), tuple(sorted(names)), tuple(sorted(used))
