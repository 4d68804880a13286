"""System Structure and Parameterization (SSP) 1.0: packages read as scenarios, and written."""
