"""`gyrochrones` and `history`: what a calibration says of spin through time."""

import math
from dataclasses import asdict
from typing import Annotated

import rotinfer as ri
from rotinfer.cli.age import (
    DEFAULT_PRIOR_NOTE,
    AgeSettings,
    Field,
    age_prior_text,
    read_calibration,
)
from rotinfer.cli.options import AsJson, CalibrationPath, Seed, ages_in, option
from rotinfer.cli.output import complain, print_json, print_table, say, say_version
from rotinfer.cli.star_options import StarOptions
from rotinfer.cli.table_output import Out, check_outputs, write_outputs

At = Annotated[str | None, option("MYR,MYR,...", "The ages at which to report.")]
Feh = Annotated[float | None, option("DEX", "The [Fe/H].")]


def gyrochrones(
    *,
    at: At = None,
    feh: Feh = None,
    calibration: CalibrationPath = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Tabulate or plot period against mass, temperature and colour at some ages."""
    from rotinfer.workflows.evolution import DEFAULT_AGES

    used = read_calibration(calibration)
    check_outputs(out)
    table = ri.gyrochrones(ages_in(at) if at else DEFAULT_AGES, calibration=used, feh=feh or 0.0)
    record = used.stamp | {"results": table.drop(columns=list(used.stamp)).to_dict("records")}
    write_outputs(out, table, record, lambda: ri.plots.evolution.gyrochrones(table))
    if as_json:
        return print_json(record)
    medians = table.pivot_table("period_median", "mass", "age_myr")[4::8]
    rows = ([f"{mass:.2f}", *map(_cell, row)] for mass, row in medians.iterrows())
    say("Median periods in days. --out FILE writes every mass, with colours and intervals.")
    print_table(["mass", *(f"{age:g} Myr" for age in medians)], rows)
    return say_version(calibration=used)


def history(
    *,
    at: At = None,
    settings: AgeSettings = None,
    field: Field = False,
    feh: Feh = None,
    feh_err: Annotated[float | None, option("DEX", "The error of that [Fe/H].")] = None,
    calibration: CalibrationPath = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
    star: StarOptions,
) -> None:
    """Reconstruct an observed star's period and torque through its life."""
    from rotinfer.catalog.single_star import one_star
    from rotinfer.workflows.evolution import history_of

    used, prior = read_calibration(calibration), age_prior_text(settings, field)
    check_outputs(out)
    given = asdict(star) | {"feh": feh, "feh_err": feh_err}
    read = one_star({name: value for name, value in given.items() if value is not None})
    table = history_of(read, ages_in(at) if at else None, used, prior, seed)
    age = dict(table.attrs["age"])
    record = used.stamp | {"warnings": age.pop("warnings"), "age_myr": age}
    record["results"] = table.drop(columns=list(used.stamp)).to_dict("records")
    write_outputs(out, table, record, lambda: ri.plots.evolution.history(table))
    if as_json:
        print_json(record)
    else:
        names = ("period", "rossby", "torque_erg")
        rows = (
            [_cell(row["age_myr"]), *(cell for name in names for cell in _interval(row, name))]
            for row in table[:: 1 if at else 5].to_dict("records")
        )
        print_table(["age/Myr", "period/d", "68%", "Ro/Ro_sun", "68%", "torque/erg", "68%"], rows)
        say(
            "",
            "The star is now {} Myr old (68%: {} to {}).".format(
                *map(_cell, (age["median"], *age["ci68"]))
            ),
        )
        say_version(calibration=used)
    for message in record["warnings"]:
        complain("Warning", message)
    if prior is None:
        complain("Note", DEFAULT_PRIOR_NOTE)


def _interval(row: dict[str, float], name: str) -> list[str]:
    median, low, high = (
        _cell(row[f"{name}_{part}"]) for part in ("median", "ci68_low", "ci68_high")
    )
    return [median, f"{low} to {high}"]


def _cell(value: float) -> str:
    """A number to three figures, or a dash for NaN."""
    return f"{float(f'{value:.3g}'):g}" if math.isfinite(value) else "-"
