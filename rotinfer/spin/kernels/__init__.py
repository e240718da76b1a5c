"""The compiled inner loops of the spin evolution."""
