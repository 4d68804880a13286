"""What a model is: its declarations, base classes and ports, and the slave interface."""
