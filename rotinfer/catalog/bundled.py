"""The clusters that ship with rotinfer."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_DATA = Path(__file__).parent / "data"


@cache
def bundled_clusters() -> dict[str, dict[str, Any]]:
    """Each cluster's entry in `data/clusters.toml`, youngest first, with its file's `path`."""
    entries = tomllib.loads((_DATA / "clusters.toml").read_text(encoding="utf-8"))
    return {
        name: entry | {"path": _DATA / "clusters" / f"{entry.get('table', name)}.csv"}
        for name, entry in entries.items()
    }


def calibration_clusters() -> list[str]:
    """The bundled clusters, less the second mass scale of any."""
    return [name for name, entry in bundled_clusters().items() if "table" not in entry]


def bundled_name(text: str) -> str | None:
    """The bundled name that `text` spells, whatever its case, spaces and hyphens."""
    names = {_letters(name): name for name in bundled_clusters()}
    return names.get(_letters(text))


def _letters(text: str) -> str:
    return re.sub(r"[-_ ]", "", text.casefold())
