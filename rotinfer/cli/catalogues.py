"""`inspect` and `clusters`."""

import shlex
from typing import Annotated, Any

import typer

from rotinfer.cli.options import AsJson, CatalogueOptions, option, pairs
from rotinfer.cli.output import print_json, print_table, say, say_version


def inspect(
    source: Annotated[str, typer.Argument(metavar="CLUSTER", help="A bundled name or a file.")],
    *,
    settings: Annotated[
        list[str] | None, option("age=MYR", "The age at which to give masses.", "--set")
    ] = None,
    as_json: AsJson = False,
    catalogue: CatalogueOptions,
) -> None:
    """Show how a catalogue is read: which column is what, and which rows are dropped."""
    import numpy as np

    from rotinfer.catalog.account import dropped_rows, how_read
    from rotinfer.catalog.cluster import load_groups
    from rotinfer.catalog.rows import REFERENCE_AGE

    set_age = _set_age(settings) if settings else None
    (cluster,) = load_groups(source, **catalogue.keywords(), fitted_age=set_age)
    age = set_age or cluster.age or REFERENCE_AGE
    periods, masses = cluster.stars.period, cluster.masses_at(age)[0]
    assert cluster.origin is not None
    account = cluster.origin.account
    choices, options = account.choices, _repeating(catalogue.keywords() | account.keywords)
    result = {
        "name": cluster.name,
        "n_rows": cluster.n_rows,
        "n_stars": len(cluster),
        "columns": cluster.columns,
        "dropped": cluster.dropped,
        "dropped_by": {reason: account.causes[reason] for reason in cluster.dropped},
        "period_unit": account.period_unit,
        "options": options,
        "median_period_days": periods.median(),
        "median_mass": np.median(masses),
        "mass_route": cluster.route,
        "notes": cluster.notes,
        "why": {choice.role: choice.why for choice in choices if choice.taken},
        "passed_over": [
            {"role": choice.role, "column": choice.column, "why": choice.why}
            for choice in choices
            if not choice.taken
        ],
    }
    if as_json:
        return print_json(result)
    origin = (
        "as given" if cluster.route == "mass" else f"from {cluster.route}, assuming {age:g} Myr"
    )
    say(
        how_read([cluster], cluster.name),
        f"Periods: {periods.min():.3g} to {periods.max():.3g} d, median {periods.median():.4g}",
        f"Masses: {masses.min():.2f} to {masses.max():.2f} Msun, "
        f"median {np.median(masses):.2f}, {origin}",
        "",
    )
    print_table(["role", "column", "why"], [(c.role, c.column, c.why) for c in choices if c.taken])
    if passed := [(c.column, c.role, c.why) for c in choices if not c.taken]:
        say("")
        print_table(["unused column", "role", "why"], passed)
    if cluster.dropped:
        say("")
        print_table(
            ["dropped because", "rows"], ((why + by, n) for why, by, n in dropped_rows([cluster]))
        )
    if cluster.notes:
        say("", *cluster.notes)
    say(
        "",
        "These options repeat this reading, in this and every later release:",
        shlex.join(options),
    )
    return say_version()


def _repeating(keywords: dict[str, Any]) -> list[str]:
    """The words on a command line for these keywords of `Cluster.load`."""
    words = ["--no-guess"]
    for keyword, value in keywords.items():
        if isinstance(value, dict):
            for role, given in value.items():
                words += [f"--{keyword.removesuffix('s')}", f"{role}={given}"]
        elif value is not None and keyword != "guess":
            words += [f"--{keyword.replace('_', '-')}", str(value)]
    return words


def _set_age(settings: list[str]) -> float:
    from rotinfer.likelihood.settings import read_settings, with_defaults
    from rotinfer.spin.parameters import Parameter
    from rotinfer.stellar.structure import MAX_AGE, MIN_AGE

    allowed = {"age": Parameter(MIN_AGE, unit="Myr", low=MIN_AGE, high=MAX_AGE)}
    return with_defaults(read_settings(pairs("--set", settings), allowed), allowed)["age"]


def clusters(*, as_json: AsJson = False) -> None:
    """List the bundled clusters with their sources."""
    from rotinfer.catalog.bundled import bundled_clusters
    from rotinfer.catalog.cluster import Cluster

    rows = [
        {
            "name": cluster.name,
            "n_stars": len(cluster),
            "age_myr": cluster.age,
            "age_width_dex": cluster.age_width,
            "mass_route": cluster.route,
            "credit": cluster.credit,
        }
        for cluster in map(Cluster.load, bundled_clusters())
    ]
    if as_json:
        print_json({"clusters": rows})
    else:
        header = ["name", "stars", "age/Myr", "+-dex", "masses from", "source"]
        print_table(header, (list(row.values()) for row in rows))
        say("", "Two more names can be used: sun, and group-x for the table of the tutorial.")
        say_version()
