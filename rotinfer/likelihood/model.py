"""The choices that define a model. Its numbers are parameters, and are set elsewhere."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.model_tables import read_tracks, read_turnover
from rotinfer.errors import InputError, either, option_text, unknown
from rotinfer.likelihood import presets
from rotinfer.likelihood.presets.full import fitted_initial_periods
from rotinfer.spin.evolution import Spin
from rotinfer.spin.initial_periods import BANDWIDTH, InitialPeriods, smoothed, tophat, upper_sco
from rotinfer.spin.parameters import CORRECTION_CURVE, CORRECTION_SURFACE, Parameter
from rotinfer.spin.torque import TorqueLaw, torque_law
from rotinfer.stellar.constants import SUN_AGE
from rotinfer.stellar.grids import DEFAULT_GRID, GRIDS
from rotinfer.stellar.structure import StellarGrid
from rotinfer.stellar.turnover import (
    CRANMER_SAAR,
    PUBLISHED,
    ColumnTurnover,
    Turnover,
    TurnoverTable,
)
from rotinfer.system.cache import digest
from rotinfer.system.quantities import number
from rotinfer.system.text import summary

#: The choices of each option, default first.
CHOICES = {
    "preset": tuple(presets.PRESETS),
    "interior": ("solid", "two-zone"),
    "likelihood": ("smooth", "binned"),
    "space": ("linear", "log"),
    "weighting": ("stars", "clusters", "capped"),
}
#: The parameters of the population, after those of the spin. `binned` has only the first.
POPULATION = {
    "fraction": Parameter(0.7, low=0.0, high=1.0, symbol="$F$"),
    "scatter": Parameter(0.1, low=0.001, high=3.0, symbol=r"Scatter in $\ln P$"),
    "mass_scatter": Parameter(0.0, low=0.0, high=0.5, symbol=r"Scatter in $\ln M$"),
}
#: The stars of one cluster share the model's errors, so beyond this many they add little.
_CAPPED_STARS = 100
_INITIAL = {"upper-sco": upper_sco, "tophat": tophat, "fitted": fitted_initial_periods}
_MAX_BINS = 20_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """How stars spin down, and how a cluster is compared with them.

    Parameters
    ----------
    torque : str or TorqueLaw
        The wind torque: ``breimann``, ``matt``, ``kawaler``, ``reiners-mohanty``, ``van-saders``,
        ``ivanova-taam``, ``garraffo``, ``johnstone``, or your parameter.
    interior : {"solid", "two-zone"}
        Whether the core can turn apart from the envelope.
    initial : {"upper-sco", "tophat"} or Cluster
        The initial period distribution. A young cluster of your own must have an age.
    bandwidth : float
        The width in dex of the kernel that smooths that cluster's periods.
    likelihood : {"smooth", "binned"}
        The model at each star's own mass, or in the cells of Breimann et al. (2021).
    space : {"linear", "log"}
        For ``binned``, the spacing of the period bins.
    bins : int
        For ``binned``, the number of period bins.
    counting : bool
        For ``binned``, fill the cells by counting model stars, as Breimann et al. (2021) do.
    weighting : {"stars", "clusters", "capped"}
        ``stars`` adds the clusters' tau^2; ``clusters`` divides each by its number of stars first;
        with ``capped`` no cluster counts for more than 100 stars.
    structure : "bhac15", path or table
        The stellar tracks. Your own need the columns `mass`, `age_myr`, `radius`, `luminosity` or
        `teff`, `inertia_envelope`, `inertia_core`, `core_mass` and `core_radius`, in solar units,
        and may have `turnover_days`. Masses from photometry still come from BHAC15.
    turnover : {"cranmer-saar", "wright", "tracks"}, path or table, optional
        The convective turnover time, which is scaled to the Sun's. A table has `turnover_days`
        against `teff` or `mass`. By default the tracks' own column, or else ``cranmer-saar``.
    preset : {"paper", "full", "free"}
        The components of the period distribution, and the parameters' defaults. ``paper`` is
        the model of Breimann et al. (2021). For the others, use `Model.full` and `Model.free`.
    bent : bool
        Add a free correction to the torque law at seven Rossby numbers. k_s, p_s and p then lose
        their usual meaning.
    surface : bool
        Add one that depends on both mass and Rossby number, as a calibration does.

    Examples
    --------
    >>> ri.Model(interior="two-zone").parameters["coupling_time"].unit
    'Myr'
    """

    torque: str | TorqueLaw = "breimann"
    interior: str = "solid"
    initial: str | Cluster | InitialPeriods = "upper-sco"
    bandwidth: float = BANDWIDTH
    likelihood: str = "smooth"
    space: str = "linear"
    bins: int = 200
    counting: bool = False
    weighting: str = "stars"
    structure: Any = DEFAULT_GRID.name
    turnover: Any = None
    preset: str = "paper"
    bent: bool = False
    surface: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "bandwidth", number(self.bandwidth, "dex", "bandwidth"))
        # A file is read once, so a copy of the model has its content and does not need it again.
        object.__setattr__(self, "structure", read_tracks(self.structure))
        object.__setattr__(self, "turnover", read_turnover(self.turnover))
        for option, choices in CHOICES.items():
            if getattr(self, option) not in choices:
                raise unknown(option, getattr(self, option), choices)
        if not isinstance(self.bins, int | np.integer) or not 2 <= self.bins <= _MAX_BINS:
            raise InputError(f"bins must be a whole number from 2 to {_MAX_BINS}, not {self.bins}.")
        if self.likelihood not in self.recipe.densities:
            needed = " or ".join(self.recipe.densities)
            raise InputError(f"{self.recipe.title} needs the {needed} likelihood.")
        if self.initial == "fitted" and self.recipe.options.get("initial") != "fitted":
            full = either("Model.full()", "--model full")
            raise InputError(f"The fitted initial period distribution needs {full}.")
        if self.bent and self.surface:
            raise InputError("bent and surface both correct the torque law. Choose one.")
        if self.counting and self.likelihood != "binned":
            raise InputError("Counting fills bins, so it needs the binned likelihood.")
        reserved = {*POPULATION, *self.population, "rossby_crit", "systematic", "drift", "tau2"}
        reserved |= {*self.recipe.per_cluster, *self.spin.departure_parameters}
        for name in self.spin.law.parameters:
            if name in reserved or name.partition("_")[0] in ("age", "coupling"):
                raise InputError(f"A torque law's parameter cannot be called {name!r}.")
        self.initial_distribution  # noqa: B018 (a bad initial condition should fail here)

    @classmethod
    def full(cls, **options: Any) -> "Model":
        """The model that describes real clusters.

        It has two zones, a fitted initial period distribution, a torque that is adjusted in mass,
        outliers that are uniform in ln P, and tidally locked and unresolved binaries. What `fit`
        does not sample is fixed at the values that the bundled clusters give, and any of it can be
        freed with a prior.

        Parameters
        ----------
        **options
            Those of `Model`, to change the preset.

        Returns
        -------
        Model

        Examples
        --------
        >>> ri.Model.full().interior
        'two-zone'
        """
        return cls(**{**presets.FULL.options, **options})

    @classmethod
    def free(cls, **options: Any) -> "Model":
        """The model in which nothing has been fitted beforehand. Use it to publish a torque.

        `fit` samples about 50 parameters under wide priors: the torque law and its strength, a
        smooth departure from it, the coupling of core and envelope, the initial periods, the
        scatter, the outliers and binaries, and each cluster's age and shared errors. The Sun is
        always included.

        Parameters
        ----------
        **options
            Those of `Model`, to change the preset.

        Returns
        -------
        Model

        Examples
        --------
        >>> ri.Model.free(torque="kawaler").parameters["departure"].default
        0.5
        """
        return cls(**{**presets.FREE.options, **options})

    def __repr__(self) -> str:
        usual = {field.name: field.default for field in fields(self)} | dict(self.recipe.options)
        options = {name: getattr(self, name) for name in usual}
        if isinstance(self.initial, InitialPeriods):
            options["initial"] = self.initial.name
        changed = (f"{name}={value!r}" for name, value in options.items() if value != usual[name])
        return f"{self.recipe.constructor}({', '.join(changed)})"

    def _repr_html_(self) -> str:
        parameters = self.parameters
        rows = [
            (name, f"{parameter.default:.4g} {parameter.unit}", parameter.prior)
            for name, parameter in parameters.items()
            if parameter.prior
        ]
        return summary(
            f"{self.recipe.title}:",
            f"{self.spin.law.name} torque, {self.interior} interior, "
            f"{self.initial_distribution.name} initial periods, {self.likelihood} likelihood. "
            f"{len(parameters) - len(rows)} of its {len(parameters)} parameters are fixed unless "
            "they are given priors.",
            header=("Free parameter", "Default", "Prior"),
            rows=rows,
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that the clusters share, with its default and its default prior."""
        return dict(self._parameters)

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return self.recipe.defaults(self.spin.parameters | self.population, self.spin)

    @property
    def recipe(self) -> presets.Preset:
        """The object that `preset` names. Internal."""
        return presets.PRESETS[self.preset]

    @property
    def has_own_tracks(self) -> bool:
        """Whether the stellar tracks are a user's. Internal."""
        return not isinstance(self.structure, str)

    @property
    def age_range(self) -> tuple[float, float]:
        """The youngest and oldest age that can be modelled, in Myr. Internal."""
        return self.recipe.age_range(self.initial_distribution.age)

    @cached_property
    def population(self) -> dict[str, Parameter]:
        """The parameters that turn tracks into a density. Internal."""
        if self.likelihood == "binned":
            return {"fraction": POPULATION["fraction"]}
        return POPULATION | self.recipe.population(self.initial)

    @cached_property
    def spin(self) -> Spin:
        """What evolves the stars. Internal."""
        law, two_zone = torque_law(self.torque), self.interior == "two-zone"
        correction = CORRECTION_SURFACE if self.surface else CORRECTION_CURVE if self.bent else None
        grid = self.structure if self.has_own_tracks else GRIDS[self.structure]
        turnover = _chosen_turnover(self.turnover, grid)
        spin = Spin(law, two_zone, grid, correction=correction, turnover=turnover)
        return self.recipe.spin(spin)

    @cached_property
    def initial_distribution(self) -> InitialPeriods:
        """The distribution of initial periods. Internal."""
        if isinstance(self.initial, InitialPeriods):
            return self.initial
        if isinstance(self.initial, Cluster):
            if self.initial.age is None:
                raise InputError(
                    f"The initial cluster {self.initial.name} needs an age. "
                    f"Give {either('`age=` when you load it', '--initial-age')}."
                )
            masses, periods = self.initial.stars[["mass", "period"]].to_numpy().T
            return smoothed(self.initial.name, self.initial.age, masses, periods, self.bandwidth)
        if self.initial not in _INITIAL:
            raise unknown("initial condition", self.initial, _INITIAL)
        if self.bandwidth != BANDWIDTH:
            raise InputError(
                f"{self.initial} has no stars to smooth again. To change the bandwidth, "
                "give a young cluster's catalogue as the initial condition."
            )
        return _INITIAL[self.initial]()


def _chosen_turnover(given: str | TurnoverTable | None, grid: StellarGrid) -> Turnover:
    if isinstance(given, TurnoverTable):
        return given
    if given in PUBLISHED:
        return PUBLISHED[given]
    has_column = "turnover_days" in getattr(grid, "table", ())
    if not has_column:
        if given:
            raise InputError(f"The tracks {grid.name} have no column turnover_days.")
        return CRANMER_SAAR
    if not grid.has_sun:
        raise InputError(
            f"The column turnover_days of {grid.name} cannot be scaled to the Sun, because the "
            "tracks have no star of 1 Msun at 4570 Myr. "
            f"Add one, or give {option_text('turnover', CRANMER_SAAR.name)}."
        )
    return ColumnTurnover(float(grid.history(1.0).at("turnover_days", SUN_AGE)))


def as_model(given: Model | None) -> Model:
    """The model that was given, or the default one."""
    if not isinstance(given, Model | None):
        raise InputError(
            f"Expected a rotinfer.Model, not {given!r:.60}. Priors and values come after the "
            "model, or by keyword."
        )
    return given or Model()


def cluster_weight(weighting: str, n_stars: int, cap: int = _CAPPED_STARS) -> float:
    """What multiplies a cluster's tau^2. If it is `capped`, it counts for at most `cap` stars."""
    return {"stars": 1.0, "clusters": 1 / n_stars, "capped": min(1.0, cap / n_stars)}[weighting]


def model_settings(model: Model) -> dict[str, object]:
    """The model as plain values, equal only for models that give the same likelihood."""
    initial, law = model.initial_distribution, model.spin.law
    settings: dict[str, object] = {"torque": law.name, "initial": initial.name}
    if not isinstance(model.torque, str):
        settings["torque_checksum"] = law.checksum()[:16]
        settings["torque_content"] = law.fingerprint()[:16]
    if not isinstance(model.initial, str):
        settings["initial_checksum"] = digest(initial.age, initial.density.astype(np.float32))[:16]
    if model.has_own_tracks:
        settings["tracks_checksum"] = model.structure.checksum
    if isinstance(model.turnover, TurnoverTable):
        settings["turnover_checksum"] = digest(model.turnover.table)[:16]
    elif model.spin.turnover != CRANMER_SAAR:
        settings["turnover"] = model.spin.turnover.name
    # Options that came later are left out at their defaults, so older runs are still recognised.
    options = ["interior", "likelihood", "weighting", *model.recipe.stored_options]
    options += ["surface"] if model.surface else []
    options += ["space", "bins", "counting"] if model.likelihood == "binned" else []
    return settings | {option: getattr(model, option) for option in options}
