"""posterior.nc, in arviz's layout, and the little that is asked of arviz itself.

arviz 0.23 returns an InferenceData and arviz 1.x a DataTree. The file is written without it, so
it is the same under both, and only this module imports either.
"""

import io
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.system.files import scratch_folder

_DIMS = ("chain", "draw")
_ABOUT = {"inference_library": "emcee", "note": "Each chain is one walker of one ensemble."}


def groups(posterior: Mapping[str, np.ndarray], ln_posterior: np.ndarray) -> dict[str, Any]:
    """The groups of the file, from arrays of shape (walkers, draws)."""
    import xarray

    coordinates = dict(zip(_DIMS, map(np.arange, ln_posterior.shape), strict=True))
    return {
        "posterior": xarray.Dataset(
            {k: (_DIMS, v) for k, v in posterior.items()}, coordinates, _ABOUT
        ),
        "sample_stats": xarray.Dataset({"lp": (_DIMS, ln_posterior)}, coordinates),
    }


def posterior_bytes(posterior: Mapping[str, np.ndarray], ln_posterior: np.ndarray) -> bytes:
    """The file of the `groups`, without the second that xarray takes to start."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as stored:
        for name, arrays in (("posterior", posterior), ("sample_stats", {"lp": ln_posterior})):
            group = stored.create_group(name)
            group.dimensions = dict(zip(_DIMS, ln_posterior.shape, strict=True))
            for dimension, size in zip(_DIMS, ln_posterior.shape, strict=True):
                group.create_variable(dimension, (dimension,), data=np.arange(size))
            for key, array in arrays.items():
                group.create_variable(key, _DIMS, data=array, fillvalue=np.nan)
        stored["posterior"].attrs.update(_ABOUT)
    return buffer.getvalue()


def to_bytes(datasets: Mapping[str, Any]) -> bytes:
    """The netCDF file of groups of xarray Datasets. The group "/" is the root."""
    import xarray

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file.nc")
        xarray.DataTree.from_dict(dict(datasets)).to_netcdf(path, engine="h5netcdf")
        return path.read_bytes()


def read(path: Path, names: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The inverse of `groups`."""
    import h5netcdf

    with h5netcdf.File(path, "r") as stored:
        return {name: stored["posterior"][name][...] for name in names}, stored["sample_stats"][
            "lp"
        ][...]


def to_arviz(datasets: Mapping[str, Any]) -> Any:
    import xarray

    arviz = import_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xarray.DataTree.from_dict(dict(datasets))


def pointwise_loo(ln_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each star's leave-one-out ln density and Pareto k, from independent (draws, stars)."""
    import xarray

    datasets = {
        "posterior": xarray.Dataset({"index": (_DIMS, np.arange(float(len(ln_likelihood)))[None])}),
        "log_likelihood": xarray.Dataset({"stars": ((*_DIMS, "star"), ln_likelihood[None])}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller counts the unreliable stars
        result = import_arviz().loo(to_arviz(datasets), pointwise=True, reff=1.0)
    scores = result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
    return np.asarray(scores), np.asarray(result.pareto_k)


def import_arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        try:
            import arviz
        except OSError:  # and fails if it cannot note the date in its cache folder
            from unittest.mock import patch

            with patch("platformdirs.user_cache_dir", return_value=scratch_folder()):
                import arviz
    return arviz
