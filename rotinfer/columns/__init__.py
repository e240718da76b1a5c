"""Which column of a table contains which quantity."""
