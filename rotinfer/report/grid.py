"""A grid's folder: the tau^2 cube, and its surfaces."""

from pathlib import Path

from rotinfer.errors import InputError
from rotinfer.inference.grid import Grid
from rotinfer.plots.style import journal_style, rendered
from rotinfer.plots.tau2 import all_surfaces
from rotinfer.results import netcdf, ownership
from rotinfer.system.files import exclusive

CUBE = "tau2.nc"
_SURFACES = {"surfaces.png": "png", "surfaces.pdf": "pdf"}


def check_free(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder in which a grid would lose something."""
    found = ownership.check(folder, "grid", [CUBE, *_SURFACES], overwrite=overwrite)
    if CUBE in found.files and not overwrite:
        raise InputError(f"{folder} holds a grid. {ownership.overwrite_cure()}")


def write_grid(grid: Grid, folder: Path, *, overwrite: bool) -> None:
    with journal_style():
        figure = all_surfaces(grid)
        files = {name: rendered(figure, kind) for name, kind in _SURFACES.items()}
    cube = grid.to_xarray().to_dataset().to_dict(data="array")
    files[CUBE] = netcdf.to_bytes({"/": cube})
    with exclusive(folder):
        check_free(folder, overwrite=overwrite)  # another grid may have been finished meanwhile
        ownership.replace(folder, "grid", files)
