"""The candidate torque laws of a ranking, and the priors that put them on equal terms."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, either, option_text, unknown
from rotinfer.inference.target import Target, implied_settings
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.per_cluster import is_implied_sun
from rotinfer.likelihood.settings import read_settings, with_default_priors
from rotinfer.spin.laws import FACTOR, LAWS
from rotinfer.spin.torque import TorqueLaw, torque_law
from rotinfer.system.text import identifier

Law = str | TorqueLaw
Laws = Law | Sequence[Law] | Mapping[str, Law] | None

#: What a ranking keeps fixed unless it is told to free it.
FREEABLE = ("shape", "ages")


def candidate_models(laws: Laws, model: Model) -> dict[str, Model]:
    """The model with each law, by name. By default: the published laws, and the model's own."""
    if laws is None:
        laws = [*LAWS, model.torque]
    if isinstance(laws, Mapping):
        named = [(str(name), law) for name, law in laws.items()]
    else:
        listed = (
            list(laws) if isinstance(laws, Collection) and not isinstance(laws, str) else [laws]
        )
        named = list(dict.fromkeys((torque_law(law).name, law) for law in listed))
    folders = [folder_name(name) for name, _ in named]
    for (name, _), folder in zip(named, folders, strict=True):
        if folders.count(folder) > 1:
            raise InputError(f"Two laws have a name like {name!r}. Give a dict of laws by name.")
    if len(named) < 2:
        raise InputError(
            f"A ranking needs two or more laws. Leave out {either('torques', '--torque')} for all."
        )
    if model.weighting != "stars":
        raise InputError(
            f"A ranking scores each star, so it needs {option_text('weighting', 'stars')}."
        )
    return {name: replace(model, torque=law) for name, law in named}


def folder_name(law: str) -> str:
    """The name of a law's run folder, within the ranking's folder."""
    name = identifier(law).replace("_", "-") or "law"
    return "figures-law" if name == "figures" else name


def freed(free: str | Collection[str] | None) -> list[str]:
    """Those of `FREEABLE` that were asked for."""
    if free is None:
        return []
    asked = list(free) if isinstance(free, list | tuple | set) else [free]
    for word in asked:
        if word not in FREEABLE:
            raise unknown(f"value of {option_text('free')}", word, FREEABLE)
    return [word for word in FREEABLE if word in asked]


def priors_by_law(
    priors: Mapping[str, Any] | None, models: Mapping[str, Model], clusters: Sequence[Cluster]
) -> dict[str, dict[str, Any]]:
    """What was set for each law, parsed. NAME goes to every law that has it, LAW.NAME to one."""
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors must be a dict by parameter, not {priors!r:.60}.")
    given: dict[str, dict[str, Any]] = {law: {} for law in ("", *models)}
    for key, value in (priors or {}).items():
        law, _, name = str(key).rpartition(".")
        if law not in given:
            raise unknown("law", law, models)
        given[law][name] = value
    known = {name for model in models.values() for name in model.parameters}
    parsed = {}
    for law, model in models.items():
        likelihood = Likelihood.of(clusters, model, [*given[""], *given[law]])
        parameters = likelihood.parameters
        shared = {n: x for n, x in given[""].items() if n in parameters or n not in known}
        parsed[law] = read_settings(shared, parameters, likelihood.clusters)
        parsed[law] |= read_settings(given[law], parameters, likelihood.clusters)
        with_default_priors(
            parsed[law], {name: parameters[name] for name in parsed[law]}
        )  # a check
    return parsed


def target_of(
    clusters: Sequence[Cluster], model: Model, given: Mapping[str, Any], free: Collection[str]
) -> Target:
    """The posterior of one law. The free model frees it all, as in a fit."""
    likelihood = Likelihood.of(clusters, model, given)
    if model.recipe.has_nuisance:
        defaults = implied_settings(likelihood, given)
    else:
        defaults = _as_published(likelihood, given, free)
    return Target(likelihood, with_default_priors(defaults | dict(given), likelihood.parameters))


def _as_published(
    likelihood: Likelihood, given: Mapping[str, Any], free: Collection[str]
) -> dict[str, Any]:
    """The settings that leave a law one free factor, and that fix the clusters' ages."""
    model = likelihood.model
    law = model.spin.law
    # A preset may give one law values and curves that were fitted for it. They are taken back.
    common = replace(model, torque="kawaler").parameters.keys() - {"wind"}
    defaults: dict[str, Any] = {
        name: parameter.default
        for name, parameter in model.spin.parameters.items()
        if name in law.parameters or name not in common
    }
    if isinstance(model.torque, TorqueLaw):
        defaults |= {name: p.prior for name, p in law.parameters.items() if p.prior}
    elif "shape" in free:
        defaults |= LAWS[law.name].shape
    factor = law.factor()
    if "wind" in given and factor:
        defaults[factor] = law.parameters[factor].default
    elif factor and (law.parameters[factor].prior or factor in given):
        defaults[factor] = law.parameters[factor].prior or defaults[factor]
    elif "wind" not in law.parameters:
        defaults["wind"] = FACTOR.prior
    if "ages" not in free:
        defaults |= {
            n: c.age
            for n, c in zip(likelihood.age_names, likelihood.clusters, strict=True)
            if c.age
        }
    return read_settings(
        {n: x for n, x in defaults.items() if n not in given}, likelihood.parameters
    )


def factor_of(target: Target) -> str | None:
    """The free parameter that sets the law's strength."""
    candidates = (target.likelihood.model.spin.law.factor(), "wind")
    return next((name for name in candidates if name in target.names), None)


def notes(targets: Mapping[str, Target]) -> list[str]:
    """What the ranking takes for granted, and where the laws are not on equal terms."""
    first = next(iter(targets.values()))
    likelihood, sentences = first.likelihood, []
    counts = {law: len(target.names) for law, target in targets.items()}
    if len(set(counts.values())) > 1:
        each = ", ".join(f"{law} {count}" for law, count in counts.items())
        sentences.append(
            f"The laws differ in their numbers of free parameters: {each}. The score allows for "
            "overfitting, but a law whose shape is free has the advantage over one whose is not."
        )
    if not any(map(_has_free_shape, targets.values())):
        sentences.append("Each law keeps its own shape, and only its strength is fitted.")
    fixed = [
        f"{cluster.name} {first.settings[name]:g} Myr"
        for cluster, name in zip(likelihood.clusters, likelihood.age_names, strict=True)
        if not any(name in target.names for target in targets.values())
        and not is_implied_sun(cluster, likelihood.model)
    ]
    if fixed:
        sentences.append(f"Ages are fixed, and the ranking depends on them: {', '.join(fixed)}.")
    if first.settings.get("departure"):
        sentences.append(
            "Each law may depart smoothly from its published form, which hides much of what sets "
            "the laws apart. To rank the pure laws, give "
            f"{option_text('priors', 0, key='departure')}."
        )
    if likelihood.model.recipe.fitted_to():
        sentences.append(
            "No law has the full model's corrections to the torque. But its initial periods, "
            "coupling and scatter were fitted to the bundled clusters under breimann, which may "
            "favour it and matt."
        )
    return sentences


def _has_free_shape(target: Target) -> bool:
    parameters = target.likelihood.model.spin.law.parameters
    return any(name in parameters and name != factor_of(target) for name in target.names)
