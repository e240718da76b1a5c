"""A user's stellar tracks and turnover times, as a run stores them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from rotinfer.likelihood.model import Model

_TRACKS = "tracks/"


def track_arrays(model: "Model") -> dict[str, np.ndarray]:
    """A user's tracks as a run's arrays, since they are too long for the model's record."""
    table = model.structure.table if model.has_own_tracks else {}
    return {_TRACKS + name: column for name, column in table.items()}


def user_tables(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The `name` and `columns` of each table that a user gave to a model, by its option."""
    tables = {}
    if isinstance(record.get("structure"), dict):
        columns = {k.removeprefix(_TRACKS): v for k, v in arrays.items() if k.startswith(_TRACKS)}
        tables["structure"] = {"name": record["structure"]["name"], "columns": columns}
    if isinstance(record.get("turnover"), dict):
        tables["turnover"] = record["turnover"]
    return tables
