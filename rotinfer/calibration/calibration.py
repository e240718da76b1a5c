"""What dating needs from a fit: its model, draws of its parameters, and what it has seen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rotinfer._version import __version__
from rotinfer.catalog.bundled import SUN, bundled_name, bundled_stars, mentions
from rotinfer.catalog.cluster import Cluster, fingerprint
from rotinfer.errors import InputError
from rotinfer.likelihood.presets import Preset, preset_of
from rotinfer.spin.parameters import Values
from rotinfer.stellar.constants import SUN_AGE
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.cache import digest

if TYPE_CHECKING:
    from rotinfer.likelihood.model import Model

#: A shorter identifier, such as a running number, could be that of any star.
_SHORTEST_ID = 7
#: A table has a calibrator's stars if they share this many, or a quarter of either.
_MANY_SHARED = 10


@dataclass(frozen=True)
class Calibrator:
    """A cluster that a calibration was fitted to, with enough to know it again."""

    name: str
    age: float
    fingerprint: str
    ids: list[str]  #: its stars' identifiers, if they are long enough and are not bundled

    @classmethod
    def of(cls, cluster: Cluster, age: float) -> "Calibrator":
        bundled = _bundled_keys(bundled_name(cluster.name))
        ids = [text for text in cluster.stars.id if len(text) >= _SHORTEST_ID]
        ids = [text for text in ids if _key(text) not in bundled]
        return cls(cluster.name, age, fingerprint(cluster)[:16], ids)

    @cached_property
    def stars(self) -> frozenset[object]:
        """The `_key` of each of its stars that is known."""
        return _bundled_keys(bundled_name(self.name)) | set(map(_key, self.ids))


THE_SUN = Calibrator("the Sun", SUN_AGE, "-", [])


@dataclass(frozen=True)
class FieldSample:
    """Field stars or binaries that a calibration was fitted to. It keeps none of their data."""

    name: str
    n_stars: int
    credit: str
    masses: list[float]  #: the range that most of them span
    #: An age in Myr that a fifth of them exceed, or None if they have no ages.
    oldest: float | None

    @classmethod
    def of(cls, sample: Cluster) -> "FieldSample":
        stars = sample.stars
        oldest = round(stars.age.quantile(0.8), -1) if "age" in stars else None
        masses = stars.mass.quantile([0.05, 0.95]).round(2).tolist()
        return cls(sample.name, len(sample), sample.credit, masses, oldest)


def calibrators_among(calibrators: Iterable[Calibrator], cluster: Cluster) -> list[Calibrator]:
    """Those whose stars the cluster has. Other stars of a calibrating cluster count too."""
    names = {
        name.removesuffix("-douglas") for name in (cluster.name, bundled_name(cluster.name) or "")
    }
    data = fingerprint(cluster)
    stars = set(map(_key, cluster.stars.id.tolist(), cluster.stars.period.tolist()))
    labels = (cluster.name, *(cluster.origin.groups if cluster.origin else ()))

    def is_among(calibrator: Calibrator) -> bool:
        if calibrator.name == THE_SUN.name:
            is_alone = len(cluster) == 1 and SUN in names
            return is_alone or bool(cluster.stars.id.isin([SUN, "Sun", "SUN", "Sol"]).any())
        name = calibrator.name.removesuffix("-douglas")
        bundled = bundled_name(name)
        enough = min(_MANY_SHARED, len(stars) / 4, len(calibrator.stars) / 4)
        return (
            len(calibrator.stars & stars) >= enough > 0
            or data.startswith(calibrator.fingerprint)
            or name in names
            or bool(bundled and any(mentions(text, bundled) for text in labels))
        )

    return list(filter(is_among, calibrators))


def _key(identifier: str, period: float | None = None) -> object:
    """What sets a star apart: its number in a survey, or a short name with its period."""
    number = identifier.rpartition(" ")[2]  # of "EPIC 210991540"
    if len(number) >= _SHORTEST_ID:
        return number
    return identifier if len(identifier) >= _SHORTEST_ID else (identifier, period)


@cache
def _bundled_keys(name: str | None) -> frozenset[object]:
    return frozenset(_key(*star) for star in (bundled_stars(name) if name else ()))


def check_tracks(record: Mapping[str, Any]) -> None:
    """Refuse the record of a model with a user's stellar tracks as that of a calibration."""
    if isinstance(tracks := record.get("structure"), dict):
        raise InputError(
            f"A model with the tracks in {tracks['name']} cannot be a calibration, because dating "
            "needs BHAC15's at every mass and age. Other turnover times can be used."
        )


@dataclass(frozen=True, eq=False)
class Calibration:
    """`draws` has a column for each of the model's parameters and of the cluster-level term."""

    name: str
    #: The model as it is stored, which is enough to date one star, and what builds it.
    record: Mapping[str, Any]
    make_model: Callable[[], "Model"]
    draws: pd.DataFrame
    calibrators: list[Calibrator]
    field_stars: Sequence[FieldSample] = ()

    def __post_init__(self) -> None:
        check_tracks(self.record)

    @cached_property
    def model(self) -> "Model":
        return self.make_model()

    @property
    def preset(self) -> Preset:
        return preset_of(self.record)

    @property
    def grid(self) -> StellarGrid:
        return GRIDS[self.record.get("structure", BHAC15.name)]

    @property
    def age_range(self) -> tuple[float, float]:
        """Of the calibrating clusters and the Sun, in Myr."""
        ages = [seen.age for seen in self.calibrators]
        return min(ages), max(ages)

    @cached_property
    def checksum(self) -> str:
        """Of the model and the draws."""
        draws = self.draws[sorted(self.draws)].to_numpy(float)
        return digest(sorted(self.record.items()), np.ascontiguousarray(draws))[:16]

    @cached_property
    def mean_values(self) -> Values:
        """The mean of the draws, as one set of parameters."""
        return Values.of(self.draws.mean())

    @property
    def stamp(self) -> dict[str, str]:
        """What every result from this calibration carries, to tell what made it."""
        return {
            "calibration": self.name,
            "calibration_checksum": self.checksum,
            "version": __version__,
        }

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
