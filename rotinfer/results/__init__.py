"""Stored runs and calibrations, their formats, and the verdict on a fit."""
