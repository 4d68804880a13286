"""Assemble a scenario into a plant: its slaves, port graph, circuits and order."""
