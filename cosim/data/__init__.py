"""Readers of users' files: weather, time series and performance maps."""
