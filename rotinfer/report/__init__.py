"""Reports: one HTML file each, with their figures and tables beside them."""
