"""The checks of a posterior: against a grid, against its stars and against its priors."""
