"""Controllers. Each is a slave, and sees the plant only through its ports."""
