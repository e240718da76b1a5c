"""Stellar structure and photometry: how a star looks at each mass, age and metallicity."""
