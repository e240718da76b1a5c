"""Ages with credible intervals: of a field star, of a table of them, and of a cluster."""

import pandas as pd

import rotinfer as ri

twin = ri.gyro_age(period=25.4, teff=5772, feh=0.0, logg=4.44, prior="field")
print(f"A solar twin is {twin}.")
for clock, alone in twin.clocks.items():
    print("  from {} alone, 68%: {:.0f} to {:.0f}".format(clock, *alone["ci68"]))

# Three made-up stars of the field. A path to a catalogue would do as well.
stars = pd.DataFrame(
    {"name": ["a", "b", "c"], "Prot": [9.0, 20.0, 32.0], "Teff": [5500, 5200, 4900], "e_Teff": 80}
)
ages = ri.star_ages(stars, prior="field")
print(ages[["id", "age_myr", "ci68_low", "ci68_high"]].round().to_string(index=False))

cluster = ri.gyro_age("ngc3532")  # a calibrator, as its warning says
print(f"NGC 3532 is {cluster}.")
print(f"Statistical {cluster.statistical_dex:.3f} dex, systematic {cluster.systematic_dex:.3f}.")
print(*cluster.warnings, sep="\n")

member = ri.predict(age=cluster.median, teff=5772).iloc[0]
print(
    f"A Sun of that age turns in {member.period_ci68_low:.1f} to {member.period_ci68_high:.1f} d."
)
