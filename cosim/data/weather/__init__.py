"""A year of weather: read or generated, checked against the sun, and spread over minutes."""
