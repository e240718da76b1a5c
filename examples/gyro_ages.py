"""Gyro-ages with credible intervals: of a star, of a table of stars, and of a cluster."""

import pandas as pd

import rotinfer as ri

twin = ri.gyro_age(period=25.4, teff=5772)
print(f"A solar twin is {twin}.")

# Three made-up stars. A path to a catalogue would do as well.
stars = pd.DataFrame(
    {"name": ["a", "b", "c"], "Prot": [5.0, 11.0, 20.0], "Teff": [5500, 4500, 5200], "e_Teff": 80}
)
ages = ri.star_ages(stars)
print(ages[["id", "age_myr", "ci68_low", "ci68_high"]].round().to_string(index=False))

cluster = ri.gyro_age("ngc3532", prior="loguniform(100, 2000)")
print(f"NGC 3532 is {cluster}.")
print(f"Statistical {cluster.statistical_dex:.3f} dex, systematic {cluster.systematic_dex:.3f}.")
print(*cluster.warnings, sep="\n")
