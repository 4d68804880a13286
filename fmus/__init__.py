"""Physical components and signal sources, one file a model."""
