"""Finding a posterior: emcee, the optimizer, the track library and grid search."""
