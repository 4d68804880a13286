"""Compile a model's step function with Numba, and run it on a block of memory."""
