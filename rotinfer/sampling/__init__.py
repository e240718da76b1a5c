"""The pilot, emcee, grid search, and the checks on a chain."""
