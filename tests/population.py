"""Stars of the bundled calibration's own model."""

import rotinfer as ri


def simulated_at(age, n_stars=150, seed=0, **options):
    return ri.simulate(n_stars, values={"age": age}, seed=seed, calibration="bundled", **options)
