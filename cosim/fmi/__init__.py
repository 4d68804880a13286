"""FMI 2.0 co-simulation: export with pythonfmu, import with FMPy."""
