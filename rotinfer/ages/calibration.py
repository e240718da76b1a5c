"""What dating needs from a fit: its model, draws of its parameters, and what it has seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rotinfer.catalog.bundled import bundled_name, mentions
from rotinfer.catalog.cluster import Cluster, fingerprint
from rotinfer.likelihood.model import Model

_SAMPLED_IDS, _SHORTEST_ID = 12, 7


@dataclass(frozen=True)
class Calibrator:
    """A cluster that a calibration was fitted to, with enough to know it again."""

    name: str
    age: float
    fingerprint: str
    ids: list[str]  #: a few of its stars' identifiers, if they are long enough to be unique

    @classmethod
    def of(cls, cluster: Cluster, age: float) -> "Calibrator":
        ids = [text for text in cluster.stars.id if len(text) >= _SHORTEST_ID]
        step = max(1, len(ids) // _SAMPLED_IDS)
        return cls(cluster.name, age, fingerprint(cluster)[:16], ids[::step][:_SAMPLED_IDS])

    def is_among(self, cluster: Cluster) -> bool:
        """Whether `cluster` has this one's name, its data, or several of its stars."""
        names = {
            name.removesuffix("-douglas")
            for name in (cluster.name, bundled_name(cluster.name))
            if name
        }
        if self.name.removesuffix("-douglas") in names or fingerprint(cluster).startswith(
            self.fingerprint
        ):
            return True
        own = bundled_name(self.name.removesuffix("-douglas"))
        groups = cluster.origin.groups if cluster.origin else ()
        if own and any(mentions(text, own) for text in (cluster.name, *groups)):
            return True
        return bool(self.ids) and 4 * cluster.stars.id.isin(self.ids).sum() >= len(self.ids)


@dataclass(frozen=True, eq=False)
class Calibration:
    """`draws` has a column for each of the model's parameters and of the cluster-level term."""

    name: str
    model: Model
    draws: pd.DataFrame
    calibrators: list[Calibrator]

    def typical_draws(self, count: int) -> pd.DataFrame:
        """The most typical of many random subsets, so that few draws can stand for all.

        The one nearest the mean comes first.
        """
        varying = self.draws.loc[:, self.draws.nunique() > 1].to_numpy()
        scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        subsets = np.random.default_rng(0).integers(len(scores), size=(1000, count))
        picked = scores[subsets]
        misfit = (picked.mean(axis=1) ** 2 + (picked.std(axis=1) - 1) ** 2).sum(axis=1)
        best = subsets[misfit.argmin()]
        return self.draws.iloc[best[np.argsort((scores[best] ** 2).sum(axis=1))]]
