"""Systematic errors: how far a fit's results move when its assumptions are changed."""
