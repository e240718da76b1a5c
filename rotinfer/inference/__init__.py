"""Likelihoods, priors, sampling, grid search and ages."""
