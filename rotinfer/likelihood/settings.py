"""The parameters of a model of some clusters, and what the user set them to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster, load_groups
from rotinfer.errors import InputError, option_text, unknown, warn
from rotinfer.likelihood.model import POPULATION, Model, as_model
from rotinfer.likelihood.per_cluster import cluster_parameters
from rotinfer.likelihood.priors import Prior, Setting, parse
from rotinfer.spin.parameters import COUPLING, Parameter, Values
from rotinfer.stellar.structure import MAX_AGE
from rotinfer.system.text import identifier

#: What stands for a cluster wherever one is expected: itself, or anything `Cluster.load` takes.
Clusters = Any

#: The option that each of these parameters needs.
_NEEDS = dict.fromkeys(COUPLING, ("interior", "two-zone"))
_NEEDS |= dict.fromkeys(POPULATION, ("likelihood", "smooth"))
_YOUNGEST_UNSET = 10.0


def as_clusters(given: Clusters, model: Model | None = None) -> list[Cluster]:
    """One cluster or several, loading those that are given as names, paths or tables.

    Masses from photometry are BHAC15's under every model, which is only checked to be one.
    """
    as_model(model)
    several = list(given) if isinstance(given, list | tuple) else [given]
    if not several:
        raise InputError("Give at least one cluster.")
    return [c if isinstance(c, Cluster) else load_groups(c)[0] for c in several]


def by_name(given: Any) -> dict[str, Any]:
    """The `values`, `priors` or `ranges` that a user gave."""
    if given is None:
        return {}
    if not hasattr(given, "items") or not all(isinstance(name, str) for name, _ in given.items()):
        raise InputError(f"Expected a dict by parameter, such as {{'p': 2}}, not {given!r:.60}.")
    return dict(given.items())


def read_settings(
    given: Mapping[str, Any] | None,
    parameters: Mapping[str, Parameter],
    clusters: Sequence[Cluster] = (),
) -> dict[str, Setting]:
    """The settings that were given, parsed, under the names that `parameters` has for them."""
    aliases = {name: name for name in parameters}
    if clusters and "age" in parameters:  # a lone cluster's parameters answer to full names too
        label = identifier(clusters[0].name)
        aliases = {f"{name}_{label}": name for name in parameters} | aliases
    settings = {}
    for typed, value in by_name(given).items():
        name = aliases.get(typed) or aliases.get(identifier(typed))
        if name is None and typed in _NEEDS:
            raise InputError(
                f"{typed} has no part in this model. It needs {option_text(*_NEEDS[typed])}."
            )
        each = [full for full in parameters if full.startswith(f"{typed}_")]
        if name is None and any(f"{typed}_{identifier(c.name)}" in each for c in clusters):
            raise InputError(
                f"With several clusters, each has its own {typed}. Set {', '.join(each)}."
            )
        if name is None:
            raise unknown("parameter", typed, parameters)
        if name in settings:
            raise InputError(f"{name} is set twice.")
        settings[name] = parse(name, value, parameters[name])
    return settings


def with_defaults(
    settings: Mapping[str, Setting], parameters: Mapping[str, Parameter], *, ranges: bool = False
) -> dict[str, Any]:
    """A number for every parameter, or with `ranges` a number or an array."""
    values, keyword = {}, "ranges" if ranges else "values"
    for name, parameter in parameters.items():
        value = settings.get(name, parameter.default)
        if isinstance(value, Prior) or (np.ndim(value) and not ranges):
            wanted = "a number or start:stop:step" if ranges else "one number"
            given = "a prior" if isinstance(value, Prior) else "a range"
            raise InputError(f"{name} needs {wanted} here, not {given}.")
        if np.isnan(value).any():
            raise InputError(f"No age is known. Give {option_text(keyword, 'MYR', key=name)}.")
        parameter.check(name, np.min(value), np.max(value))
        values[name] = value
    return values


def values_at_one_age(
    model: Model, values: Mapping[str, Any] | None, cluster: Cluster | None = None
) -> Values:
    """The parameters of one cluster under their plain names, from the values of a wider fit.

    Those of other clusters are ignored, and so is what is no parameter of the likelihood.
    """
    of_each = cluster_parameters(model, cluster)
    parameters = model.parameters | of_each
    suffix = f"_{identifier(cluster.name)}" if cluster is not None else None
    ignored = ("tau2", "systematic", "drift")
    prefixes = tuple(f"{name}_" for name in of_each)
    given, its_own = {}, {}
    for name, value in by_name(values).items():
        if suffix and name not in parameters and name.removesuffix(suffix) in parameters:
            its_own[name.removesuffix(suffix)] = value
        elif name in parameters or not (name.startswith(prefixes) or name in ignored):
            given[name] = value
    given |= its_own
    return Values.of(with_defaults(read_settings(given, parameters), parameters))


def with_default_priors(
    settings: Mapping[str, Setting], parameters: Mapping[str, Parameter]
) -> dict[str, float | Prior]:
    """A prior or a fixed value for every parameter."""
    resolved: dict[str, float | Prior] = {}
    for name, parameter in parameters.items():
        default: Any = parameter.prior or parameter.default
        if name not in settings and not parameter.prior and np.isnan(parameter.default):
            default = f"loguniform({max(parameter.low, _YOUNGEST_UNSET):g}, {MAX_AGE:g})"
            warn(
                f"No age is known, so {name} has the prior {default}. An older age can make up for "
                "a weaker torque, so give the age if you know it: "
                f"{option_text('priors', 'lognormal(MYR,DEX)', key=name)}."
            )
        setting = settings[name] if name in settings else parse(name, default, parameter)
        if isinstance(setting, np.ndarray):
            raise InputError(
                f"{name} needs a number or a prior here, such as uniform(a,b), not a range."
            )
        resolved[name] = setting
    return resolved
