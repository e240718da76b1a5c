from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray

import rotinfer as ri

RANGES = {"k_s": "50:150:50", "p": [1.8, 2.0], "age": "500:800:100"}


def test_each_cell_is_one_evaluation(simulated):
    grid = ri.grid_search(simulated, ranges=RANGES)
    cube = grid.to_xarray()
    assert dict(cube.sizes) == {"k_s": 3, "p": 2, "age": 4}
    for cell in ({"k_s": 50, "p": 2.0, "age": 800}, {"k_s": 150, "p": 1.8, "age": 600}):
        assert cube.sel(cell) == pytest.approx(ri.tau2(simulated, values=cell))
    assert grid.best["tau2"] == cube.min()
    assert grid.best["k_s"] == 100


def test_an_executor_changes_nothing(simulated):
    ranges = {"k_s": "50:350:1"}
    with ThreadPoolExecutor(2) as executor:
        spread = ri.grid_search(simulated, ranges=ranges, executor=executor)
    assert (spread.tau2 == ri.grid_search(simulated, ranges=ranges).tau2).all()


def test_the_stored_cube_has_labelled_axes_and_is_not_overwritten(cli, tmp_path):
    command = "grid ngc752 --set k_s=50:150:50 --set p=1.8:2.2:0.2 --out cube --json"
    best = cli(command).json["best"]
    with xarray.open_dataarray("cube/tau2.nc", engine="h5netcdf") as cube:
        assert cube.sel(k_s=best["k_s"], p=best["p"]) == best["tau2"] == cube.min()
    assert (tmp_path / "cube/surfaces.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in cli(command).err
