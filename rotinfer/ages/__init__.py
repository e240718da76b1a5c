"""The calibration, the posteriors of ages, and their warnings."""
