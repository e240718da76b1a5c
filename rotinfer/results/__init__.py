"""Stored runs, figures and reports."""
