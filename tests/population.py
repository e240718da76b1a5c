"""Stars of the bundled calibration's own model."""

import numpy as np

import rotinfer as ri
from rotinfer.calibration.cluster_term import rotation_log_age
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.spin.parameters import Values


def simulated_at(age, n_stars=150, seed=0, **options):
    """At the median parameters, and at the rotation age of this true age."""
    calibration = bundled_calibration()
    median = calibration.draws.median()
    rotation_age = 10 ** rotation_log_age(np.log10([age]), Values.of(median)).item()
    values = median[list(calibration.model.parameters)].to_dict() | {"age": rotation_age}
    return ri.simulate(n_stars, calibration.model, values, seed=seed, **options)
