"""posterior.nc, in arviz's layout, and the little that is asked of arviz itself.

arviz 0.23 returns an InferenceData and arviz 1.x a DataTree. The file is written without it, so
it is the same under both, and only this module imports either.
"""

import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.system.files import scratch_folder

_DIMS = ("chain", "draw")
_CACHE_VARIABLE = "XDG_CACHE_HOME"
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


def to_bytes(datasets: Mapping[str, Any]) -> bytes:
    """The netCDF file of groups of xarray Datasets. The group "/" is the root."""
    import xarray

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file.nc")
        xarray.DataTree.from_dict(dict(datasets)).to_netcdf(path, engine="h5netcdf")
        return path.read_bytes()


def read(path: Path, names: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The draws of the named parameters and their ln posterior, each of shape (walkers, draws)."""
    import h5netcdf

    with h5netcdf.File(path, "r") as stored:
        draws = {name: stored["posterior"][name][...] for name in names}
        return draws, stored["sample_stats"]["lp"][...]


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
    """arviz 0.23 warns once a day of version 1.0, and fails if it cannot store the day's date."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            import arviz
        except OSError:  # the user's cache folder is read-only, so name one that is not
            before = os.environ.get(_CACHE_VARIABLE)
            os.environ[_CACHE_VARIABLE] = scratch_folder()
            try:
                import arviz
            finally:
                del os.environ[_CACHE_VARIABLE]
                if before is not None:
                    os.environ[_CACHE_VARIABLE] = before
    return arviz
