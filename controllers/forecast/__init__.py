"""Forecasters: their models, their back-test, and their slaves."""
