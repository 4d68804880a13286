"""A building that EnergyPlus steps in a process of its own."""
