"""The master: it assembles a plant, orders its slaves and steps them."""
