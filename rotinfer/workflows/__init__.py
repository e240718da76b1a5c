"""Whole jobs, from clusters to stored results."""
