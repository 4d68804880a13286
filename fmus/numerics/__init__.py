"""Equations that several models share. Numba compiles them with each model that calls them."""
