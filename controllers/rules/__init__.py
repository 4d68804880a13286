"""Controllers written as rules."""
