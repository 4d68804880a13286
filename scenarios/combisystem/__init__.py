"""A solar combisystem in four variants, after Lazrak and others (2015)."""

from pathlib import Path

PLANT = Path(__file__).with_name("plant.toml")
OPTIMISED = PLANT.with_name("variants") / "combisystem_optimised.toml"
AIR = OPTIMISED.with_name("combisystem_air.toml")
GROUND = OPTIMISED.with_name("combisystem_ground.toml")
