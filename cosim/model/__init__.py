"""What a plant is made of: variables, units, slaves, scenario files and the port graph."""
