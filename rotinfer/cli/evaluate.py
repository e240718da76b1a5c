"""`grid`, `tau2`, `track` and `simulate`: the commands that need no sampling."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import rotinfer as ri
from rotinfer._version import __version__
from rotinfer.cli.age import read_calibration
from rotinfer.cli.destinations import check_destinations
from rotinfer.cli.options import (
    BUILT_IN_INITIAL_PERIODS,
    AsJson,
    By,
    CalibrationPath,
    CatalogueOptions,
    MaxPeriod,
    MinPeriod,
    ModelOptions,
    Numbers,
    Overwrite,
    Ranges,
    Scheduler,
    Seed,
    Sources,
    ages_in,
    model_and_clusters,
    numbers_in,
    option,
    pairs,
)
from rotinfer.cli.output import listed, print_json, print_table, say, say_version
from rotinfer.cli.table_output import Out, check_outputs, write_outputs
from rotinfer.errors import InputError, warn
from rotinfer.io.output import check_length, check_output, write_table
from rotinfer.system.parallel import dask_executor
from rotinfer.system.progress import emit, note
from rotinfer.system.text import csv


def grid(
    sources: Sources,
    *,
    by: By = None,
    settings: Ranges = None,
    out: Annotated[
        Path | None, option("DIR", "Store the cube here, and draw its surfaces.")
    ] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    model: ModelOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Compute the fitting statistic tau^2 on a grid of parameters.

    With no range set, the grid is that of Breimann et al. (2021).
    """
    from rotinfer.likelihood.per_cluster import own_names

    built, clusters = model_and_clusters(sources, model, catalogue, by=by)
    if out:
        from rotinfer.report.grid import check_free, write_grid

        check_free(out, overwrite=overwrite)
    with dask_executor(scheduler) as executor:
        ranges = pairs("--set", settings)
        result = ri.grid_search(clusters, built, ranges, executor=executor, progress=True)
    best = result.best
    for name, axis in result.axes.items():
        if axis.size > 2 and best[name] in (axis.min(), axis.max()):
            warn(f"The best {name} is at the end of its range, so the minimum may lie beyond.")
    if out:
        write_grid(result, out, overwrite=overwrite)
        note(f"Wrote {out}")
    if as_json:
        names = [own["age"] for own in own_names(clusters, built) if "age" in own]
        ages = dict(zip(result.clusters, map(best.get, names), strict=False))
        about = {"n_stars": result.n_stars, "n_cells": result.tau2.size}
        print_json(about | {"best": {"age": ages} | best, "axes": result.axes})
    else:
        say(
            f"Best of {result.tau2.size} cells, {result.n_stars} stars: tau^2 = {best['tau2']:.2f}",
            f"At {listed({name: best[name] for name in result.axes})}",
            f"With {listed(result.fixed)}",
        )
        say_version()


def tau2(
    sources: Sources,
    *,
    by: By = None,
    settings: Numbers = None,
    out: Annotated[Path | None, option("FILE", "Write each star's tau^2 as a table.")] = None,
    as_json: AsJson = False,
    model: ModelOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Compute tau^2 for one set of parameters."""
    built, clusters = model_and_clusters(sources, model, catalogue, by=by)
    check_output(out)
    check_destinations([out])
    check_length(out, sum(map(len, clusters)))
    stars = ri.tau2_per_star(clusters, built, pairs("--set", settings))
    total, used = (stars.weight * stars.tau2).sum(), stars.attrs["parameters"]
    _write(out, stars)
    if as_json:
        print_json({"n_stars": len(stars), "tau2": total, "parameters": used})
    else:
        say(f"tau^2 = {total:.2f} for {len(stars)} stars", f"At {listed(used)}")
        say_version()


def track(
    *,
    mass: Annotated[str, option("MSUN,...", "The star's mass, or several.")],
    initial_period: Annotated[str, option("DAYS,...", "Its period at --initial-age, or several.")],
    at: Annotated[str, option("MYR,MYR,...", "The ages at which to report.")],
    feh: Annotated[float, option("DEX", "Its [Fe/H].")] = 0.0,
    settings: Numbers = None,
    calibration: CalibrationPath = None,
    out: Out = None,
    as_json: AsJson = False,
    model: ModelOptions,
) -> None:
    """Evolve stars of given masses from given initial periods."""
    options = (
        replace(model, initial_age=None) if model.initial in BUILT_IN_INITIAL_PERIODS else model
    )
    chosen, stamp = _model_or_calibration(options, calibration)
    values = pairs("--set", settings)
    check_outputs(out)
    table = ri.track(
        numbers_in(mass, "--mass", "masses in Msun"),
        numbers_in(initial_period, "--initial-period", "periods in days"),
        ages_in(at),
        values=values,
        initial_age=model.initial_age,
        feh=feh,
        **chosen,
    )
    record = {"version": __version__} | stamp | table.to_dict("list")
    write_outputs(out, table.assign(**stamp), record, lambda: ri.plots.evolution.tracks(table))
    if as_json:
        print_json(record)
    else:
        print_table(list(table), ([f"{x:.5g}" for x in row] for row in table.to_numpy()))
        say_version(calibration=chosen.get("calibration"))


def simulate(
    *,
    stars: Annotated[int, option("N", "The number of stars.")] = 500,
    seed: Seed = 0,
    out: Annotated[Path | None, option("FILE", "The table to write, in place of printing.")] = None,
    settings: Numbers = None,
    min_period: MinPeriod = None,
    max_period: MaxPeriod = None,
    feh: Annotated[float | None, option("DEX", "The stars' [Fe/H].")] = None,
    calibration: CalibrationPath = None,
    as_json: AsJson = False,
    model: ModelOptions,
) -> None:
    """Draw a random cluster from the model.

    Its age is 665 Myr unless you give --set age=MYR.
    """
    chosen, stamp = _model_or_calibration(model, calibration)
    check_output(out)
    check_destinations([out])
    check_length(out, stars)
    if as_json and not out:
        raise InputError("With --json the stars need somewhere to go. Give --out FILE.")
    limits: dict[str, Any] = {"min_period": min_period, "max_period": max_period}
    table = ri.simulate(
        stars, values=pairs("--set", settings), seed=seed, feh=feh, **limits, **chosen
    )
    truth, table = table.attrs["parameters"], table.assign(**stamp)
    _write(out, table)
    if as_json:
        print_json(stamp | {"n_stars": stars, "seed": seed, "parameters": truth, "out": str(out)})
        return
    source = f"{truth['age']:g} Myr, from the calibration." if calibration else listed(truth)
    note(f"Simulated {stars} stars at {source}")
    if not out:
        emit(csv(table.assign(version=__version__)), sys.stdout)


def _model_or_calibration(
    model: ModelOptions, calibration: Path | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The keyword that chooses the model, and what a result must then say of its source."""
    if calibration is None:
        return {"model": model.build()}, {}
    if model != ModelOptions():
        raise InputError("--calibration has its own model, so it takes no options of the model.")
    used = read_calibration(calibration)
    return {"calibration": used}, used.stamp


def _write(path: Path | None, table: Any) -> None:
    if path:
        write_table(path, table)
        note(f"Wrote {path}")
