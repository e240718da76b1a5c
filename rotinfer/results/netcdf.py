"""netCDF files, such as posterior.nc in arviz's layout, and the little that is asked of arviz.

arviz 0.23 returns an InferenceData and arviz 1.x a DataTree. Files are written without it, so they
are the same under both, and only this module imports either. A group of a file is described as
`xarray.Dataset.to_dict` does it, but xarray does not write it: that would import Dask, slowly.
"""

import io
import os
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
    """The groups of posterior.nc, from arrays of shape (walkers, draws)."""
    sizes = dict(zip(_DIMS, ln_posterior.shape, strict=True))
    coords = {name: {"dims": (name,), "data": np.arange(size)} for name, size in sizes.items()}

    def group(arrays: Mapping[str, np.ndarray], attrs: dict[str, str]) -> dict[str, Any]:
        variables = {name: {"dims": _DIMS, "data": array} for name, array in arrays.items()}
        return {"dims": sizes, "coords": coords, "data_vars": variables, "attrs": attrs}

    return {"posterior": group(posterior, _ABOUT), "sample_stats": group({"lp": ln_posterior}, {})}


def to_bytes(contents: Mapping[str, Any]) -> bytes:
    """The netCDF file of these groups, by name. The group "/" is the root."""
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as stored:
        for path, content in contents.items():
            group = stored if path == "/" else stored.create_group(path)
            group.dimensions = content["dims"]
            scalars = " ".join(sorted(content["coords"].keys() - content["dims"].keys()))
            for name, entry in (content["coords"] | content["data_vars"]).items():
                data = np.asarray(entry["data"])
                fill = np.nan if data.dtype.kind == "f" else None
                variable = group.create_variable(name, entry["dims"], data=data, fillvalue=fill)
                variable.attrs.update(entry.get("attrs", {}))
                if scalars and name in content["data_vars"]:
                    variable.attrs["coordinates"] = scalars
            group.attrs.update(content["attrs"])
    return buffer.getvalue()


def read(path: Path, names: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The draws of the named parameters and their ln posterior, each of shape (walkers, draws)."""
    import h5netcdf

    with h5netcdf.File(path, "r") as stored:
        draws = {name: stored["posterior"][name][...] for name in names}
        return draws, stored["sample_stats"]["lp"][...]


def to_arviz(contents: Mapping[str, Any]) -> Any:
    """Groups as the installed arviz takes them."""
    import xarray

    arviz = import_arviz()
    datasets = {name: xarray.Dataset.from_dict(content) for name, content in contents.items()}
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xarray.DataTree.from_dict(datasets)


def pointwise_loo(ln_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each star's leave-one-out ln density and Pareto k, from independent (draws, stars)."""
    datasets = {
        "posterior": {"index": {"dims": _DIMS, "data": np.arange(float(len(ln_likelihood)))[None]}},
        "log_likelihood": {"stars": {"dims": (*_DIMS, "star"), "data": ln_likelihood[None]}},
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
