"""Models, their parameters and priors, period densities, tau^2 and simulation."""
