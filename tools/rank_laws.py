"""The tables of docs/torques.md. Each study rewrites its own.

    python tools/rank_laws.py paper full recovery

`paper` and `full` rank the laws on the Pleiades and Praesepe under that preset. `recovery` ranks
them on 400 stars of 400 Myr that are simulated from each in turn.
"""

import argparse
import re
import textwrap
import time
import warnings
from pathlib import Path

import rotinfer as ri
from rotinfer.results import ranking_summary
from rotinfer.spin.laws import LAWS

PAGE = Path(__file__).resolve().parents[1] / "docs/torques.md"
CLUSTERS = ("pleiades", "praesepe")


def real(model):
    summary = ri.rank(CLUSTERS, model).to_dict()
    print(*summary["verdict"]["warnings"], sep="\n")
    cells = [ranking_summary.cells(row) for row in summary["ranking"]]
    print("Laws that fit:", [row[0] for row in cells if row[-1] == "yes"])
    header = ["Law", "Score, behind the best", "Factor", "Explained"]
    rows = [[law, behind, factor.split()[-1], share] for law, _, behind, factor, share, _ in cells]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def recovery():
    leads, errors = [], []
    for seed, law in enumerate(LAWS):
        stars = ri.simulate(400, ri.Model(torque=law), {"age": 400}, seed=seed)
        ranking = ri.rank(ri.Cluster.load(stars, age=400), ess=200)
        table, fit = ranking.table, ranking.fits[law]
        errors.append(abs(fit.median[fit.names[0]] - 1))
        if table.index[0] == law:
            leads.append(table.behind.iloc[1] / table.behind_se.iloc[1])
        print(law, *ranking.warnings, table[["behind", "behind_se"]].head(3), sep="\n", flush=True)
    return textwrap.fill(
        f"The true law comes first in {len(leads)} of the {len(LAWS)} cases, by at least "
        f"{min(leads):.1f} standard errors. Its factor is found to within {max(errors):.0%}.",
        100,
    )


STUDIES = {
    "paper": lambda: real(ri.Model()),
    "full": lambda: real(ri.Model.full()),
    "recovery": recovery,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    warnings.simplefilter("ignore", ri.RotinferWarning)  # they are printed with the tables
    for name in parser.parse_args().studies:
        began = time.process_time()
        text = STUDIES[name]()
        print(f"{text}\n{name}: {time.process_time() - began:.0f} s of processor time", flush=True)
        before, _, after = re.split(f"<!-- /?{name} -->", PAGE.read_text("utf-8"))
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}", "utf-8")
