"""A whole scenario as one FMU, with our master inside it."""
