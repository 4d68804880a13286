"""A heat pump and a tank that heat an EnergyPlus reference office."""

from pathlib import Path

PLANT = Path(__file__).with_name("plant.toml")
