"""The formats of weather files. Each is read into a `Source`."""
