"""A grid's folder: the tau^2 cube, and its surfaces."""

from pathlib import Path

from rotinfer.errors import InputError, option_text
from rotinfer.inference.grid import Grid
from rotinfer.plots.style import journal_style, rendered
from rotinfer.plots.tau2 import all_surfaces
from rotinfer.results import netcdf
from rotinfer.system.files import write_atomic

CUBE = "tau2.nc"


def check_free(folder: Path, *, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a grid needs a folder.")
    if (folder / CUBE).exists() and not overwrite:
        cure = f"Choose another {option_text('out')}, or pass {option_text('overwrite', True)}."
        raise InputError(f"{folder} holds a grid. {cure}")


def write_grid(grid: Grid, folder: Path) -> None:
    cube = grid.to_xarray().to_dataset().to_dict(data="array")
    write_atomic(folder / CUBE, netcdf.to_bytes({"/": cube}))
    with journal_style():
        figure = all_surfaces(grid)
        for kind in ("png", "pdf"):
            write_atomic(folder / f"surfaces.{kind}", rendered(figure, kind))
