"""Run many cases, on the local cores or on a cluster, and keep each one's outcome."""
