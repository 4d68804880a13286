"""The Python call beneath each command."""
