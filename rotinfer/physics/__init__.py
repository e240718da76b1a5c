"""Stellar structure, wind torques and spin evolution. Nothing here knows about catalogues."""
