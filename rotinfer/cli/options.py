"""The options that several commands share, and what they turn into."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rotinfer.errors import InputError, command_line
from rotinfer.spin.laws import LAWS

if TYPE_CHECKING:
    from rotinfer.catalog.cluster import Cluster
    from rotinfer.likelihood.model import Model


#: The arguments of the command that is running.
_arguments: ContextVar[dict[str, Any]] = ContextVar("arguments")


def option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


_CLUSTER_HELP = "The name of a bundled cluster, such as pleiades, or a catalogue file."
Sources = Annotated[list[str], typer.Argument(metavar="CLUSTER", help=_CLUSTER_HELP)]
OptionalSources = Annotated[list[str] | None, typer.Argument(metavar="CLUSTER", help=_CLUSTER_HELP)]
AsJson = Annotated[bool, option(None, "Print one JSON object and nothing else.", "--json")]
Seed = Annotated[int, option("N", "The seed of the random numbers.")]
Overwrite = Annotated[
    bool, option(None, "Replace rotinfer's earlier result in --out.", "--overwrite")
]
Scheduler = Annotated[str | None, option("ADDRESS", "Spread the work over this Dask cluster.")]
CalibrationPath = Annotated[
    Path | None,
    option(
        "DIR",
        "A folder that holds a calibration, or the name of one that comes with rotinfer: bundled "
        "is the current one.",
    ),
]
By = Annotated[
    str | None,
    option("COLUMN", "The column that names each star's wide binary, whose age is unknown."),
]
MinPeriod = Annotated[float | None, option("DAYS", "The shortest period that could be detected.")]
MaxPeriod = Annotated[float | None, option("DAYS", "The longest period that could be detected.")]


def _settings(text: str) -> Any:
    return option("NAME=VALUE", f"Repeatable. {text} The parameters are listed below.", "--set")


Priors = Annotated[
    list[str] | None,
    _settings(
        "Fix a parameter at a number, or give it a prior: uniform(a,b), loguniform(a,b), "
        "normal(mean,sd) or lognormal(median,dex). Put quotes around a prior."
    ),
]
Ranges = Annotated[
    list[str] | None, _settings("Fix a parameter at a number, or scan start:stop:step.")
]
Numbers = Annotated[list[str] | None, _settings("Give a parameter's value.")]


@dataclass(frozen=True)
class CatalogueOptions:
    TOPIC = "Reading a catalogue"
    column: Annotated[
        list[str] | None,
        option(
            "ROLE=NAME",
            "Repeatable. Which column, by name or number, holds a quantity, as in period=Prot. "
            "ROLE is period, mass, teff, ks, g, bp_rp, parallax, av, feh, logg, membership, id "
            "or another, or an error such as period_err.",
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        option(
            "ROLE=UNIT", "Repeatable. The unit of a role's column, as in period=h or teff=log(K)."
        ),
    ] = None
    masses_from: Annotated[
        str | None,
        option("ROLE", "Take masses from this: mass, teff, ks, g, bp_rp or another colour."),
    ] = None
    no_guess: Annotated[
        bool,
        option(
            None, "Read only the columns that you name, or that have a role's name.", "--no-guess"
        ),
    ] = False
    where: Annotated[
        str | None, option("EXPR", "Keep only the rows that satisfy a condition, such as 'Q == 0'.")
    ] = None
    distance_modulus: Annotated[
        float | None, option("MAG", "The distance of every star, for masses from Ks or G.")
    ] = None
    av: Annotated[float | None, option("MAG", "The extinction A_V of every star.")] = None
    feh: Annotated[float | None, option("DEX", "The [Fe/H] of every star.")] = None
    feh_err: Annotated[float | None, option("DEX", "The error of that [Fe/H].")] = None
    table: Annotated[
        str | None, option("NAME", "The table to read, or its number, in a file with several.")
    ] = None
    min_mass: Annotated[
        float | None, option("MSUN", "Keep only the stars with at least this fitted mass.")
    ] = None
    max_mass: Annotated[
        float | None, option("MSUN", "Keep only the stars with at most this fitted mass.")
    ] = None
    min_period: MinPeriod = None
    max_period: MaxPeriod = None

    @property
    def mass_range(self) -> dict[str, Any]:
        return {"min_mass": self.min_mass, "max_mass": self.max_mass}

    def keywords(self) -> dict[str, Any]:
        """These options as `Cluster.load` takes them."""
        given = asdict(self)
        named = {f"{key}s": pairs(f"--{key}", given.pop(key)) or None for key in ("column", "unit")}
        return named | {"guess": False if given.pop("no_guess") else None} | given

    def load(
        self,
        sources: Sequence[str],
        initial: str | None = None,
        systems: str | None = None,
        **more: Any,
    ) -> list["Cluster"]:
        """The options describe the files that are named. If none is, the bundled clusters.

        The range of mass holds for every cluster, though not for the Sun beside others.
        `systems` is the column that groups each file's stars, such as into wide binaries.
        """
        from rotinfer.catalog.bundled import SUN, bundled_name
        from rotinfer.catalog.cluster import as_systems, load_groups, source_name
        from rotinfer.catalog.sources import lacking
        from rotinfer.cli.output import tell_how_read

        any_file = any(map(is_file, sources)) or initial not in BUILT_IN_INITIAL_PERIODS
        files, clusters = list(filter(is_file, sources)), []
        if systems and not files:
            raise InputError("--by names a column of your own file, but no file is given.")
        # Files of clusters, of field stars and of binaries can be given together.
        age, table = pairs("--column", self.column).get("age"), self.table
        without_ages, without_systems = (lacking(files, name, table) for name in (age, systems))
        for source in sources:
            keywords = self.keywords() if is_file(source) or not any_file else {}
            is_anchor = bundled_name(source) == SUN and len(sources) > 1
            keywords |= dict.fromkeys(self.mass_range) if is_anchor else self.mass_range
            keywords["fitted_age"] = _fitted_age(source_name(source))
            if source in without_ages:
                named = keywords["columns"].items()
                keywords["columns"] = {r: c for r, c in named if r not in ("age", "age_err")}
            has_systems = systems and source in files and source not in without_systems
            by: dict[str, Any] = {"by": systems} if has_systems else {}
            groups = load_groups(source, **keywords, **more, **by)
            tell_how_read(*groups, name=source if len(groups) > 1 else None)
            clusters += [as_systems(groups, source_name(source))] if by else groups
        return clusters


def _fitted_age(name: str) -> float | None:
    """The age in Myr that the running command gives a cluster: a number, or a prior's centre."""
    from rotinfer.stellar.structure import MAX_AGE, MIN_AGE
    from rotinfer.system.text import identifier

    given = _arguments.get({})
    settings = {identifier(k): v for k, v in pairs("--set", given.get("settings")).items()}
    text = settings.get(f"age_{identifier(name)}") or settings.get("age") or given.get("age")
    age = re.fullmatch(r"(?:(?:log)?normal\( *)?(\d+\.?\d*(?:e\+?\d)?) *(?:,.*\))?", str(text))
    return min(max(float(age[1]), MIN_AGE), MAX_AGE) if age else None


#: None is the preset's own.
BUILT_IN_INITIAL_PERIODS = ("upper-sco", "tophat", "fitted", None)


@dataclass(frozen=True)
class ModelOptions:
    TOPIC = "The model"
    model: Annotated[
        str | None,
        option(
            "paper|free|full",
            "paper is the model of Breimann et al. (2021). free adds core-envelope coupling, "
            "binaries and more, and samples all of it: use it to publish a torque. full is "
            "quicker, but fixes most of it at values fitted to the bundled clusters."
            "  [default: paper]",
        ),
    ] = None
    torque: Annotated[str, option("NAME", f"The wind torque: {', '.join(LAWS)}.")] = "breimann"
    interior: Annotated[
        str | None,
        option(
            "solid|two-zone",
            "Whether the core can turn apart from the envelope. "
            "The default is solid in paper, and two-zone in full.",
        ),
    ] = None
    tracks: Annotated[
        str | None,
        option("FILE", "Your own stellar tracks, in place of BHAC15. The manual has the columns."),
    ] = None
    turnover: Annotated[
        str | None,
        option(
            "cranmer-saar|wright|FILE",
            "The convective turnover time. A file has turnover_days against teff or mass. The "
            "default is the column turnover_days of --tracks, or else cranmer-saar.",
        ),
    ] = None
    initial: Annotated[
        str | None,
        option(
            "upper-sco|tophat|fitted|FILE",
            "The distribution of initial periods. "
            "The default is upper-sco in paper, and fitted in full.",
        ),
    ] = None
    initial_age: Annotated[float | None, option("MYR", "The age of the initial periods.")] = None
    initial_column: Annotated[
        list[str] | None, option("ROLE=NAME", "Like --column, for the file of --initial.")
    ] = None
    bandwidth: Annotated[
        float, option("DEX", "How much the periods of --initial FILE are smoothed.")
    ] = 0.3
    likelihood: Annotated[
        str,
        option(
            "smooth|binned",
            "Evaluate the model at each star, or in bins as Breimann et al. (2021) did.",
        ),
    ] = "smooth"
    space: Annotated[str, option("linear|log", "The spacing of the period bins.")] = "linear"
    bins: Annotated[int, option("N", "The number of period bins.")] = 200
    counting: Annotated[
        bool, option(None, "Fill the bins by counting model stars.", "--counting")
    ] = False
    weighting: Annotated[
        str,
        option(
            "stars|clusters|capped",
            "Let every star count alike, or every cluster, or no cluster for over 100 stars.",
        ),
    ] = "stars"

    def build(self, catalogue: CatalogueOptions | None = None, preset: str = "paper") -> "Model":
        """`catalogue` describes --initial FILE, and `preset` is the command's default."""
        from rotinfer.catalog.cluster import Cluster
        from rotinfer.cli.output import tell_how_read
        from rotinfer.errors import unknown, warn
        from rotinfer.likelihood.model import Model
        from rotinfer.likelihood.presets import PRESETS

        given: dict[str, Any] = asdict(self)
        given["preset"] = given.pop("model") or preset
        given["interior"] = self.interior or PRESETS[preset].options.get("interior")
        given["structure"] = _or_stored(given.pop("tracks"), "structure")
        given["turnover"] = _or_stored(self.turnover, "turnover")
        age, columns = given.pop("initial_age"), given.pop("initial_column")
        if self.initial and self.initial not in BUILT_IN_INITIAL_PERIODS:
            if is_file(self.initial) and not os.path.exists(self.initial):  # noqa: PTH110
                raise unknown(
                    "initial condition",
                    self.initial,
                    [*filter(None, BUILT_IN_INITIAL_PERIODS), "a file"],
                )
            keywords: dict[str, Any] = (
                catalogue.keywords() | dict.fromkeys(catalogue.mass_range) if catalogue else {}
            )
            keywords |= {"columns": pairs("--initial-column", columns)} if columns else {}
            given["initial"] = Cluster.load(self.initial, age=age, **keywords)
            tell_how_read(given["initial"])
        elif age is not None or columns:
            raise InputError(
                f"{self.initial or 'The default initial period distribution'} has its own age and "
                "columns. Give --initial FILE."
            )
        if self.likelihood == "smooth" and (self.space, self.bins) != ("linear", 200):
            warn("--space and --bins have no effect without --likelihood binned.")
        given = {name: value for name, value in given.items() if value is not None}
        if given["preset"] not in PRESETS:
            raise unknown("preset", given["preset"], PRESETS)
        return Model(**{**PRESETS[given["preset"]].options, **given})


def _or_stored(file: str | None, option: str) -> str | Path | None:
    """A file of the model, or if it is gone, the run folder of --out that has its table."""
    from rotinfer.catalog.model_tables import stored_table
    from rotinfer.cli.output import complain

    out = getattr(_arguments.get({}).get("run"), "out", None)
    if not (file and out) or os.path.exists(file):  # noqa: PTH110
        return file
    for folder in (out, *sorted(out.glob("*/"))):  # a ranking has a folder for each law
        stored = stored_table(folder, option)
        if stored and stored["name"] == Path(file).name:
            complain("Note", f"There is no file {file}, so its copy in {folder} is used.")
            return folder
    return file


def model_and_clusters(
    sources: Sequence[str],
    model: ModelOptions,
    catalogue: CatalogueOptions,
    preset: str = "paper",
    by: str | None = None,
) -> tuple["Model", list["Cluster"]]:
    """With no file among the clusters, the catalogue options describe --initial FILE."""
    from rotinfer.cli.output import complain
    from rotinfer.likelihood.coverage import PHOTOMETRY_NOTE

    built = model.build(None if any(map(is_file, sources)) else catalogue, preset)
    clusters = catalogue.load(sources, model.initial, by)
    if built.has_own_tracks and any(cluster.route != "mass" for cluster in clusters):
        complain("Note", PHOTOMETRY_NOTE)
    return built, clusters


def ages_in(text: str) -> list[float]:
    """The value of --at."""
    return numbers_in(text, "--at", "ages in Myr")


def numbers_in(text: str, flag: str, what: str) -> list[float]:
    """The value of an option that takes several numbers."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes {what} with commas between, not {text!r}.") from None


def is_file(source: str) -> bool:
    from rotinfer.catalog.bundled import bundled_name

    return bundled_name(source) is None


def pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """Repeats of `flag NAME=VALUE`."""
    values: dict[str, str] = {}
    form = {"--set": "NAME=VALUE", "--unit": "ROLE=UNIT"}.get(flag, "ROLE=NAME")
    for item in given or ():
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes {form}, not {item!r}.")
        if name in values:
            raise InputError(f"{flag} has {name} twice.")
        values[name] = value
    return values


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass among a command's arguments as the options that it contains."""
    groups, flat = {}, []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
        else:
            flat.append(parameter)
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]
    flat += [parameter for members in fields.values() for parameter in members.values()]

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})  # type: ignore[operator]
        _arguments.set(given)
        with command_line([f"--{each.name.replace('_', '-')}" for each in flat]):
            command(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    flattened.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    flattened.topics = {each: groups[name].TOPIC for name in groups for each in fields[name]}  # type: ignore[attr-defined, union-attr]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened
