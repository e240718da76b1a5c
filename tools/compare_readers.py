"""Read every table under some folders with this checkout and with another, and list what differs.

python tools/compare_readers.py OTHER_CHECKOUT FOLDER...
"""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

NOT_TABLES = {".png", ".pdf", ".py", ".pyx", ".c", ".f90", ".hdf5", ".tar", ".glu", ".md", ".html"}


def read_all(folders):
    import rotinfer as ri

    warnings.simplefilter("ignore")
    readings = {}
    for path in sorted(path for folder in folders for path in Path(folder).rglob("*")):
        if path.is_file() and path.suffix not in NOT_TABLES:
            try:
                cluster = ri.Cluster.load(path)
                read = ["id", "period", "period_err", "membership", cluster.route]
                stars = cluster.stars[[*read, f"{cluster.route}_err"]].round(9).to_dict("list")
                readings[path] = stars, cluster.route, cluster.dropped
            except ri.InputError as error:
                readings[path] = str(error).split(". ", 1)[1]
    return readings


def read_with(checkout, folders):
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "read.pickle"
        command = [sys.executable, __file__, "--into", out, *folders]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)
        return pickle.loads(out.read_bytes())


def verdict(before, after):
    if isinstance(before, str):
        return "stops in both" if isinstance(after, str) else "is now read"
    if isinstance(after, str):
        return "now stops"
    if len(before[0]["id"]) != len(after[0]["id"]):
        return "has other stars"
    changed = [name for name in before[0] if before[0][name] != after[0].get(name)]
    return f"differs in {', '.join(changed)}" if changed else "gives the same stars"


def main(other, *folders):
    before, after = read_with(other, folders), read_with(Path(__file__).parents[1], folders)
    verdicts = {path: verdict(before[path], after[path]) for path in after}
    for path, outcome in verdicts.items():
        if outcome not in ("stops in both", "gives the same stars"):
            print(f"{path.parent.name}/{path.name} {outcome}")
            for reading in (before[path], after[path]):
                print("   ", reading if isinstance(reading, str) else reading[1:])
    for outcome, count in Counter(verdicts.values()).most_common():
        print(f"{count:4} {outcome}")


if __name__ == "__main__":
    if sys.argv[1] == "--into":
        Path(sys.argv[2]).write_bytes(pickle.dumps(read_all(sys.argv[3:])))
    else:
        main(*sys.argv[1:])
