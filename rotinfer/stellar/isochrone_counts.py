"""How many stars of each age look like a given star. tools/build_gravity.py counts them in MIST."""

from functools import cache
from importlib.resources import files

import numpy as np

from rotinfer.system.parallel import one_blas_thread

#: The nodes of the table: log10(age / Myr), [Fe/H], log g, and either kelvin or solar masses.
LOG_AGES = np.append(np.linspace(0, 2.8, 29), np.linspace(2.9, 4.15, 26))
FEH = np.linspace(-1, 0.5, 13)
LOG_G = np.linspace(3.0, 5.4, 81)
AXES = {"teff": np.linspace(2600, 7600, 101), "mass": np.linspace(0.1, 1.8, 69)}
#: A count is stored as one byte: 0 for none, and otherwise ln(count) = (byte - 255) * this.
LN_STEP = 0.08

_COUNT_OF_BYTE = np.append(0, np.exp(np.arange(-254, 1) * LN_STEP)).astype(np.float32)
_REACH = 4.0  # standard deviations
_BLOCK = 96  # stars of like temperature, which read the same part of the table


@one_blas_thread()
def count(
    axis: str,
    x: np.ndarray,
    x_err: np.ndarray,
    feh: np.ndarray,
    feh_err: np.ndarray,
    at_log_g: np.ndarray | None,
) -> np.ndarray:
    """The sum over cells of count * N(x) N(feh) * `at_log_g`, shape (stars, `LOG_AGES` + 2).

    `x` is each star's value on the named axis. `at_log_g`, of shape (stars, `LOG_G`), weighs each
    log g; None counts them all. The last two columns are for a field that is uniform in age: all
    its stars, and those past the main sequence.
    """
    nodes = AXES[axis]
    at_x, at_feh = _weights(nodes, x, x_err), _weights(FEH, feh, feh_err)
    out = np.zeros((x.size, LOG_AGES.size + 2))
    order, places = np.argsort(x), np.flatnonzero(at_x.any(axis=0))
    for node in np.flatnonzero(at_feh.any(axis=0)):
        rows = order[at_feh[order, node] > 0]
        if at_log_g is None:
            totals = np.array([_total(axis, node, place) for place in places])
            out[rows] += at_feh[rows, node, None] * (at_x[np.ix_(rows, places)] @ totals)
            continue
        for block in np.split(rows, range(_BLOCK, rows.size, _BLOCK)):
            first, last = np.flatnonzero(at_x[block].any(axis=0))[[0, -1]]
            near = _counts(axis, node)[first : last + 1]
            alike = at_log_g[block].astype(np.float32) @ near.reshape(-1, LOG_G.size).T
            alike = at_x[block, None, first : last + 1] @ alike.reshape(-1, *near.shape[:2])
            out[block] += at_feh[block, node, None] * alike[:, 0]
    return out


def _weights(nodes: np.ndarray, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Normal weights that fall to 0 at `_REACH` and add up to 1, shape (stars, nodes)."""
    z = (nodes - values[:, None]) / errors[:, None]
    weights = np.maximum(np.exp(-0.5 * np.minimum(z**2, 50)) - np.exp(-0.5 * _REACH**2), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def _stored(axis: str, node: int) -> np.ndarray:
    """Bytes of the shape (the axis, `LOG_AGES` + 2, `LOG_G`), at one [Fe/H]."""
    path = files("rotinfer.stellar") / "data/isochrone_counts.npz"
    with path.open("rb") as stream, np.load(stream) as stored:
        return stored[f"{axis}{node}"]


@cache
def _counts(axis: str, node: int) -> np.ndarray:
    return _COUNT_OF_BYTE.take(_stored(axis, node))


@cache
def _total(axis: str, node: int, place: int) -> np.ndarray:
    return _COUNT_OF_BYTE.take(_stored(axis, node)[place]).sum(axis=1)
