"""The solar hot-water plant of the University of Chile, after Riebel (2022)."""

from pathlib import Path

PLANT = Path(__file__).with_name("plant.toml")
THESIS = PLANT.with_name("variants") / "santiago_thesis.toml"
THESIS_FAILURES = THESIS.with_name("santiago_thesis_failures.toml")
CORREA = THESIS.with_name("santiago_correa.toml")
