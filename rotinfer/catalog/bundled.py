"""The clusters that ship with rotinfer."""

import csv
import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_DATA = Path(__file__).parent / "data"

#: Other designations of the bundled clusters.
_OTHER_NAMES = {
    "alpha-per": "alpha-persei melotte20 mel20",
    "collinder135": "cr135 col135",
    "pleiades": "m45 messier45 melotte22 mel22",
    "praesepe": "m44 messier44 ngc2632 beehive",
    "m34": "messier34 ngc1039",
    "m37": "messier37 ngc2099",
    "m50": "messier50 ngc2323",
    "m67": "messier67 ngc2682",
    "ruprecht147": "rup147 ru147 r147 ngc6774",
}


SUN = "sun"


@cache
def bundled_tables() -> dict[str, dict[str, Any]]:
    """Each entry of `data/clusters.toml`, with its file's `path`."""
    entries = tomllib.loads((_DATA / "clusters.toml").read_text(encoding="utf-8"))
    return {
        name: entry | {"path": _DATA / "clusters" / f"{entry.get('table', name)}.csv"}
        for name, entry in entries.items()
    }


def bundled_clusters() -> dict[str, dict[str, Any]]:
    """The entries of the clusters, youngest first."""
    return {name: entry for name, entry in bundled_tables().items() if entry.get("listed", True)}


def calibration_clusters() -> list[str]:
    """The bundled clusters, without variants such as `praesepe-douglas` that repeat a table."""
    return [name for name, entry in bundled_clusters().items() if "table" not in entry]


@lru_cache(maxsize=256)
def bundled_name(text: str) -> str | None:
    """The bundled name that `text` spells, whatever its case, spaces and hyphens."""
    names = {_letters(name): name for name in bundled_tables()}
    return names.get(_letters(text))


def bundled_stars(name: str) -> list[tuple[str, float]]:
    """The identifier and the period of each row of a bundled cluster."""
    with bundled_tables()[name]["path"].open(encoding="utf-8") as stream:
        rows = csv.DictReader(line for line in stream if not line.startswith("#"))
        return [(row["id"], float(row["period"])) for row in rows if "id" in row]


def mentions(text: str, name: str) -> bool:
    """Whether `text` names this bundled cluster among other words, as `NGC_2516_periods` does."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("α", "alpha")
    return bool(_spellings(name).search(apart))


@cache
def _spellings(name: str) -> re.Pattern[str]:
    """The pattern for every designation of a bundled cluster."""
    patterns = []
    for spelling in (name, *_OTHER_NAMES.get(name, "").split()):
        parts = re.findall(r"[a-z]+|\d+", spelling)
        # A short word must stand apart, or `M50` would be found in `sim50`.
        start = "" if len(parts[0]) > 4 or parts[0] == "ngc" else "(?<![a-z])"
        end = r"(?!\d)" if parts[-1].isdigit() else "" if len(parts[-1]) > 5 else "(?![a-z])"
        patterns.append(start + r"[\W_]*0*".join(parts) + end)
    return re.compile(rf"(?<!no[nt].)({'|'.join(patterns)})(?![\W_]*(like|analog|twin))")


def _letters(text: str) -> str:
    return re.sub(r"[-_ ]", "", text.casefold())
