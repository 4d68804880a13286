"""Scenario files: their schema, extension and overrides, and the registry of types."""
