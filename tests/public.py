"""The public functions, classes and methods, for the tests that walk them all."""

import inspect

import rotinfer as ri


def callables():
    """By dotted name. A method whose docstring ends in "Internal." is not public."""
    found = {}
    for prefix, module in (("", ri), ("plots.", ri.plots)):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                found[prefix + name] = item
            if inspect.isclass(item):
                found |= {f"{name}.{n}": m for n, m in members(item).items() if callable(m)}
    return found


def members(kind):
    """The methods and properties that a class defines, or inherits from one of ours."""
    ours = [name for base in kind.__mro__ if "rotinfer" in base.__module__ for name in vars(base)]
    names = [name for name in ours if not name.startswith("_") or name == "__call__"]
    found = {name: getattr(kind, name) for name in names if name not in arguments(kind)}
    return {n: m for n, m in found.items() if not (m.__doc__ or "").strip().endswith("Internal.")}


def arguments(item):
    if inspect.isclass(item) and issubclass(item, BaseException):
        return {}
    return {n: p for n, p in inspect.signature(item).parameters.items() if n != "self"}
