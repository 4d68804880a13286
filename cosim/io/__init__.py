"""Files and processes: atomic writes, decoding, archives, the cache and paths."""
