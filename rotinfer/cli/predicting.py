"""`predict`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import rotinfer as ri
from rotinfer.cli.dating import (
    FIGURES,
    PRINTED_ROWS,
    CalibrationPath,
    StarOptions,
    read_calibration,
)
from rotinfer.cli.options import AsJson, CatalogueOptions, option
from rotinfer.cli.output import print_json, print_table, say, say_version
from rotinfer.errors import InputError
from rotinfer.system.progress import note
from rotinfer.system.tables import check_output, write_table


def predict(
    source: Annotated[
        str | None, typer.Argument(metavar="CLUSTER", help="A bundled name or a file.")
    ] = None,
    *,
    age: Annotated[
        float | None, option("MYR", "The stars' age. A bundled cluster has its own.")
    ] = None,
    calibration: CalibrationPath = None,
    out: Annotated[
        list[Path] | None,
        option(
            "FILE",
            "Repeatable. By its suffix a table (.csv, .ecsv, .fits, .parquet, .json and more) or "
            "a plot (.png, .pdf, .svg).",
        ),
    ] = None,
    as_json: AsJson = False,
    star: StarOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Give the periods that stars of an age should have, and each observed star's percentile."""
    from rotinfer.catalog.star import one_star
    from rotinfer.system.files import to_json, write_atomic

    values = {name: value for name, value in asdict(star).items() if value is not None}
    if bool(source) == bool(values):
        raise InputError("Give either a cluster, or one star: --teff 4500 --age 600.")
    used = read_calibration(calibration)
    if source:
        (cluster,) = catalogue.load([source], needs_periods=False)
    else:
        cluster = one_star(values, needs_periods=False, **catalogue.keywords())
    for path in out or []:
        check_output(path, (".json", *FIGURES))
    table = ri.predict(cluster, age, calibration=used).drop(columns="dropped", errors="ignore")
    about = {"name": cluster.name, "age_myr": table.attrs["age_myr"], "n_stars": len(table)}
    about |= {"mean_ln_density": table.ln_density.mean(), "dropped": cluster.dropped}
    record = used.stamp | about | {"results": table.to_dict("records")}
    for path in out or []:
        if path.suffix.lower() in FIGURES:
            from rotinfer.plots import predictions, style

            style.save(lambda: predictions.figure(table), path)
        elif path.suffix.lower() == ".json":
            write_atomic(path, to_json(record))
        else:
            write_table(path, cluster.spread(table).assign(**used.stamp))
        note(f"Wrote {path}")
    if as_json:
        return print_json(record)
    forms = {
        "id": "{id}",
        "mass": "{mass:.2f}",
        "median/d": "{period_median:.3g}",
        "68%": "{period_ci68_low:.3g} to {period_ci68_high:.3g}",
        "95%": "{period_ci95_low:.3g} to {period_ci95_high:.3g}",
    }
    if table.period.notna().any():
        forms |= {
            "period/d": "{period:.3g}",
            "percentile": "{percentile:.1f}",
            "ln density": "{ln_density:.2f}",
        }
    rows = table[:PRINTED_ROWS].to_dict("records")
    print_table(list(forms), ([form.format(**row) for form in forms.values()] for row in rows))
    if len(table) > len(rows):
        say(f"... and {len(table) - len(rows)} more. --out FILE writes them all.")
    return say_version(calibration=used)
