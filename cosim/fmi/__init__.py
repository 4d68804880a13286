"""Export models as FMI 2.0 FMUs with pythonfmu. `importing` runs any FMU."""
