"""Make a file of stellar tracks, and evolve a star along it.

These tracks are BHAC15's, with every star 5% larger, as magnetic activity may make it. For tracks
from a stellar code, give its columns the same names and units.
"""

import numpy as np
import pandas as pd

import rotinfer as ri
from rotinfer.stellar.grids import BHAC15

SWELLING = 1.05

tracks = []
for mass in np.arange(0.1, 1.41, 0.1).round(1):
    star = BHAC15.history(mass)
    ages = np.geomspace(1, star.last_age, 100)
    inertia = star.at("inertia", ages) * SWELLING**2
    envelope = star.at("envelope_fraction", ages)
    track = {
        "mass": mass,
        "age_myr": ages,
        "radius": star.at("radius", ages) * SWELLING,
        "luminosity": star.at("luminosity", ages),
        "inertia_envelope": inertia * envelope,
        "inertia_core": inertia * (1 - envelope),
        "core_mass": star.at("core_mass", ages),
        "core_radius": star.at("core_radius", ages) * SWELLING,
    }
    tracks.append(pd.DataFrame(track))
pd.concat(tracks).to_csv("swollen.csv", index=False)

# Or: rotinfer track --mass 1 --initial-period 5 --at 4570 --tracks swollen.csv
ours = ri.track(mass=1, initial_period=5, ages=4570).period_days.item()
swollen = ri.track(1, 5, 4570, ri.Model(structure="swollen.csv")).period_days.item()
print(f"At the Sun's age the period is {swollen:.1f} d, against {ours:.1f} d with BHAC15.")
