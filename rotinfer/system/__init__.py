"""Files, the cache, threads and progress bars. Nothing here knows about stars."""
