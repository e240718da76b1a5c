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
    return described(ri.rank(CLUSTERS, model).to_dict())


def described(summary):
    rows = [ranking_summary.cells(row) for row in summary["ranking"]]
    words = [
        ranking_summary.headline(summary),
        summary["verdict"]["text"],
        *ranking_summary.ties(summary, 1),
    ]
    words += summary["verdict"]["warnings"]
    text = textwrap.fill(" ".join(words), 100, break_on_hyphens=False)
    return f"{markdown(ranking_summary.HEADER, rows)}\n\n{text}"


def recovery():
    rows = []
    for seed, law in enumerate(LAWS):
        stars = ri.simulate(400, ri.Model(torque=law), {"age": 400}, seed=seed)
        ranking = ri.rank(ri.Cluster.load(stars, age=400), ess=200)
        table, fit = ranking.table, ranking.fits[law]
        factor, rival = fit.samples[fit.names[0]], table.drop(law).iloc[0]
        nearest = rival if table.index[0] == law else table.loc[law]
        rows.append(
            [
                law,
                str(table.index.get_loc(law) + 1),
                f"{factor.median():.2f} ± {factor.std():.2f}",
                rival.name,
                f"{rival.behind - table.behind[law]:.1f} ± {nearest.behind_se:.1f}",
                ", ".join(table.tied_with[law]) or "none",
            ]
        )
        print(*rows[-1], table.fits[law], *ranking.warnings, sep=" | ", flush=True)
    header = ["True law", "Place", "Factor", "Best rival", "Lead over it", "Cannot be told from"]
    return markdown(header, rows)


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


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
