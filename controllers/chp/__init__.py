"""Controllers that share a CHP's heat between a building and a tank."""
