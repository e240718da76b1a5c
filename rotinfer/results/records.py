"""Models, clusters and calibrations as plain values, and back. docs/formats.md describes them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibration, Calibrator, FieldSample
from rotinfer.calibration.cluster_term import CLUSTER_TERM, DRIFT_CURVE
from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.model_tables import read_turnover
from rotinfer.errors import InputError
from rotinfer.results import schemas
from rotinfer.results.user_tables import user_tables
from rotinfer.spin.initial_periods import InitialPeriods
from rotinfer.stellar.turnover import CRANMER_SAAR, TurnoverTable
from rotinfer.stellar.user_tracks import user_grid

if TYPE_CHECKING:
    from rotinfer.likelihood.model import Model
    from rotinfer.spin.torque import TorqueLaw

#: The version of each stored format.
VERSIONS = {"rotinfer-run": 4, "rotinfer-calibration": 3}
_OPTIONS = (
    "interior",
    "likelihood",
    "space",
    "bins",
    "counting",
    "weighting",
    "structure",
    "preset",
    "bent",
    "surface",
)


def stamped(kind: str) -> dict[str, Any]:
    """The first keys of a stored record."""
    return {"format": kind, "format_version": VERSIONS[kind]}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure to understand a stored file as damage to it."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing.") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or unreadable ({error!s:.120}).") from None


def read_record(path: Path, kind: str, schema: Mapping[str, Any]) -> dict[str, Any]:
    """A JSON record, if this release knows its format and it follows the `schema`."""
    with reading(path):
        record = json.loads(path.read_text(encoding="utf-8"))
        if record.get("format") != kind:
            raise InputError(f"{path} was not written by rotinfer.")
        if record["format_version"] > VERSIONS[kind]:
            raise InputError(
                f"{path} has format version {record['format_version']}, and this rotinfer reads "
                f"up to {VERSIONS[kind]}. Upgrade rotinfer."
            )
        schemas.check(record, schema)
    return record


def model_record(model: "Model") -> dict[str, Any]:
    distribution, law = model.initial_distribution, model.spin.law
    initial = distribution.name if isinstance(model.initial, str) else asdict(distribution)
    torque = law.name if isinstance(model.torque, str) else {"name": law.name}
    record = {"torque": torque, "initial": initial}
    record |= {name: getattr(model, name) for name in _OPTIONS}
    if model.has_own_tracks:
        record["structure"] = {"name": model.structure.name, "checksum": model.structure.checksum}
    if isinstance(model.turnover, TurnoverTable):
        record["turnover"] = {"name": model.turnover.name, "columns": model.turnover.table}
    elif model.has_own_tracks or model.spin.turnover != CRANMER_SAAR:
        record["turnover"] = model.spin.turnover.name
    return record


def model_from(
    record: Mapping[str, Any],
    torque: "TorqueLaw | None" = None,
    arrays: Mapping[str, np.ndarray] | None = None,
) -> "Model":
    """The model of a record. A user's law is code, which is never stored, so it must be given.

    A user's tracks are among the `arrays` of the run.
    """
    from rotinfer.likelihood.model import Model

    options = dict(record)
    tables = user_tables(record, arrays or {})
    if tracks := tables.get("structure"):
        options["structure"] = user_grid(tracks["name"], tracks["columns"])
    if turnover := tables.get("turnover"):
        options["turnover"] = replace(read_turnover(turnover["columns"]), name=turnover["name"])  # type: ignore[type-var]
    if isinstance(options["initial"], dict):
        initial = dict(options["initial"])
        options["initial"] = InitialPeriods(density=np.array(initial.pop("density")), **initial)
    if isinstance(options["torque"], dict):
        if torque is None:
            raise InputError(
                f"This run used the torque law {options['torque']['name']}, which is not stored. "
                "Open it from Python with Posterior.load(folder, torque=law)."
            )
        options["torque"] = torque
    return Model(**options)


def cluster_record(cluster: Cluster) -> dict[str, Any]:
    """A cluster's attributes as plain values, without its stars and their origin."""
    about = {field.name: getattr(cluster, field.name) for field in fields(cluster)}
    del about["origin"]
    return {"n_stars": len(about.pop("stars"))} | about


def cluster_from(record: Mapping[str, Any], stars: Mapping[str, np.ndarray]) -> Cluster:
    about = {key: value for key, value in record.items() if key not in ("n_stars", "age_parameter")}
    frame = pd.DataFrame(dict(stars)).astype({"id": object})
    return Cluster(stars=frame, notes=tuple(about.pop("notes")), **about)


def calibration_record(calibration: Calibration) -> dict[str, Any]:
    draws = calibration.draws
    constant = draws.columns[draws.nunique() == 1]
    return stamped("rotinfer-calibration") | {
        "model": calibration.record,
        "calibrators": [asdict(seen) for seen in calibration.calibrators],
        "field_stars": [asdict(sample) for sample in calibration.field_stars],
        "fixed": {name: str(draws[name].iloc[0]) for name in constant},
        "draws": {
            name: [float(f"{x:.6g}") for x in draws[name]] for name in draws.columns.drop(constant)
        },
    }


def read_calibration(path: Path, name: str) -> Calibration:
    record = read_record(path, "rotinfer-calibration", schemas.CALIBRATION)
    with reading(path):
        make_model = partial(model_from, record["model"])
        given = {key: float(text) for key, text in record["fixed"].items()} | record["draws"]
        if len(sizes := set(map(len, record["draws"].values()))) != 1 or min(sizes) < 2:
            raise ValueError("it needs two or more draws, and as many of every parameter")
        if record["format_version"] == 1:
            from rotinfer.results import legacy  # which loads the model, and is slow

            given = legacy.with_later_parameters(given, make_model())
        seen = [Calibrator(**each) for each in record["calibrators"]]
        field = [FieldSample(**each) for each in record.get("field_stars", ())]
        return Calibration(name, record["model"], make_model, pd.DataFrame(given), seen, field)


def check_calibration(calibration: Calibration) -> None:
    """Raise a ValueError unless it has calibrators, and a possible value of every parameter."""
    if min((seen.age for seen in calibration.calibrators), default=0) <= 0:
        raise ValueError("it needs calibrators, each with an age above 0")
    wanted = calibration.model.parameters | CLUSTER_TERM
    if calibration.model.surface and "drift" not in calibration.draws:
        del wanted["drift"]
    if DRIFT_CURVE.keys() & set(calibration.draws):
        wanted |= DRIFT_CURVE
    for name, parameter in wanted.items():
        if name not in calibration.draws:
            raise ValueError(f"it has no value of {name}")
        values = calibration.draws[name].to_numpy(float)
        possible = (values >= parameter.low) & (values <= parameter.high)
        possible &= np.isfinite(values) | (values == parameter.default)
        if not possible.all():
            raise ValueError(f"{name} cannot be {values[~possible][0]:g}")


def calibration_from(
    name: str,
    model: "Model",
    draws: pd.DataFrame,
    calibrators: list[Calibrator],
    field: Sequence[FieldSample] = (),
) -> Calibration:
    """A calibration from a fit's draws. Cluster ages are dropped, and defaults fill any gaps."""
    unset = {key: p.default for key, p in model.parameters.items() if key not in draws}
    kept = [*model.parameters, *(key for key in CLUSTER_TERM | DRIFT_CURVE if key in draws)]
    draws = pd.DataFrame(dict(draws) | unset)[kept]
    return Calibration(
        name, model_record(model), partial(replace, model), draws, calibrators, field
    )
