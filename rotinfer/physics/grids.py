"""The grids of stellar models that a `Model` can name."""

from rotinfer.physics.structure import StellarGrid
from rotinfer.physics.tabulated import TabulatedGrid

BHAC15 = TabulatedGrid(
    name="bhac15", credit="Baraffe et al. 2015", min_mass=0.05, max_mass=1.35, heaviest_track=1.4
)

GRIDS: dict[str, StellarGrid] = {grid.name: grid for grid in (BHAC15,)}
DEFAULT_GRID: StellarGrid = BHAC15
