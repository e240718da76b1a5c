"""Fit a torque law of your own whose strength is free at 24 masses. This takes a few minutes."""

import math

import numpy as np

import rotinfer as ri

LIGHTEST, SPACING = 0.15, 0.05  # of the knots, in solar masses


# fmt: off
def knotted(
    star, k_s, p,
    w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12,
    w13, w14, w15, w16, w17, w18, w19, w20, w21, w22, w23, w24,
):
    """The law of Matt et al. (2015), times exp(w), where w is linear between the knots."""
    knots = (
        w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12,
        w13, w14, w15, w16, w17, w18, w19, w20, w21, w22, w23, w24,
    )
    place = min(max((star.mass - LIGHTEST) / SPACING, 0.0), 23.0)
    below = min(int(place), 22)
    w = knots[below] + (place - below) * (knots[below + 1] - knots[below])
    size = 6.3e30 * star.radius**3.1 * star.mass**0.5 * math.exp(w)
    return size * min(k_s, star.rossby**-p) * star.omega / 2.6e-6
# fmt: on


names = [f"w{number}" for number in range(1, 25)]
law = ri.TorqueLaw(
    knotted,
    k_s=ri.Parameter(100, "loguniform(5, 5000)", low=0),
    p=ri.Parameter(2, "uniform(1, 4)"),
    **{name: ri.Parameter(0, "normal(0, 0.5)") for name in names},
)


def smoothness(values):
    """Neighbouring knots differ by about 0.2, so that a knot with few stars follows the others."""
    steps = np.diff([values[name] for name in names], axis=0)
    return -0.5 * ((steps / 0.2) ** 2).sum(axis=0)


posterior = ri.fit(
    ["pleiades", "praesepe"], ri.Model(torque=law), extra=smoothness, ess=400, progress=True
)
table = posterior.summary().loc[names, ["median", "ci68_low", "ci68_high"]]
table.index = (LIGHTEST + SPACING * np.arange(24)).round(2)
print(table.rename_axis("mass").round(2).to_string())
print(posterior)
