"""A building's CHP with a stratified tank and two coils, after Rahman and Smith."""

from pathlib import Path

PLANT = Path(__file__).with_name("plant.toml")
