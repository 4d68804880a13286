"""Run other tools' FMUs with FMPy."""
