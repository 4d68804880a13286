"""A district's wood and gas boilers with a storage tank, after Labidi and others."""

from pathlib import Path

PLANT = Path(__file__).with_name("plant.toml")
