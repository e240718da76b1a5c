"""Tables in files and in memory: their formats, cells and units."""
