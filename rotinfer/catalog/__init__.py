"""From a table of stars to a Cluster."""
