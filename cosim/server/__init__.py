"""A plant over HTTP, with BOPTEST's routes."""
