"""Parameters that differ between clusters.

Every cluster has its own age, and its own value of each parameter that its model's preset lists in
`per_cluster`. Any other parameter is shared, unless the user sets it for one cluster, as in
`scatter_praesepe`. The rest of the package asks for a cluster's values under the plain names, and
need not know which of them are its own.
"""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from rotinfer.catalog.cluster import Cluster, is_field_sample
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.sun import is_sun
from rotinfer.spin.parameters import Parameter
from rotinfer.system.text import identifier

#: For one sample of stars, the full name of each parameter that is its own, by the plain name.
OwnNames = dict[str, str]


def own_names(
    samples: Sequence[Cluster], model: Model, set_by_user: Collection[str] = ()
) -> list[OwnNames]:
    """For each cluster or table of field stars, the parameters that are its own.

    A full name is the plain one, an underscore and the cluster's name. A fit of one cluster keeps
    the plain names. Field stars have ages of their own, and the Sun has no errors to share.
    """
    typed = {identifier(name) for name in set_by_user if name not in model.parameters}
    clusters = [each for each in samples if not is_field_sample(each)]
    counted = [each for each in clusters if not is_implied_sun(each, model)]
    names = []
    for sample, label in zip(samples, _labels(samples), strict=True):
        if is_field_sample(sample):
            always = []
        elif is_sun(sample):
            always = ["age"]
        else:
            always = ["age", *model.recipe.per_cluster]
        is_alone = len(counted) == 1 and sample is counted[0]
        own = {name: name if is_alone else f"{name}_{label}" for name in always}
        for name in model.parameters:
            if identifier(f"{name}_{label}") in typed:
                own[name] = f"{name}_{label}"
        names.append(own)
    return names


def all_parameters(
    samples: Sequence[Cluster], model: Model, names: Sequence[OwnNames]
) -> dict[str, Parameter]:
    """The parameters that are shared, then those of each sample, with like ones together."""
    shared = model.parameters
    parameters = dict(shared)
    for plain in dict.fromkeys(name for own in names for name in own):
        for sample, own in zip(samples, names, strict=True):
            if plain in own:
                parameters[own[plain]] = (shared | cluster_parameters(model, sample))[plain]
    return parameters


def cluster_parameters(model: Model, cluster: Cluster | None = None) -> dict[str, Parameter]:
    """Those that every cluster has for itself. The default age is NaN if the cluster has none."""
    age = cluster.age if cluster is not None else None
    width = cluster.age_width if cluster is not None else 0.0
    prior = f"lognormal({age}, {width})" if age and width else None
    low, high = model.age_range
    its_age = Parameter(age or np.nan, prior, unit="Myr", low=low, high=high)
    return {"age": its_age, **model.recipe.per_cluster}


def is_implied_sun(cluster: Cluster, model: Model) -> bool:
    """Whether this is the Sun, under a model that includes it whether or not it is listed."""
    return model.recipe.includes_sun and is_sun(cluster)


def _labels(samples: Sequence[Cluster]) -> list[str]:
    """Each name in letters, digits and underscores. A repeated one is numbered, clusters first."""
    labels = [identifier(sample.name) or "cluster" for sample in samples]
    seen: Counter[str] = Counter()
    for index in sorted(range(len(samples)), key=lambda i: is_field_sample(samples[i])):
        label = labels[index]
        seen[label] += 1
        if seen[label] > 1:
            labels[index] = f"{label}__{seen[label]}"
    return labels
