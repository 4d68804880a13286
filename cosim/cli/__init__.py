"""The command line. Each command imports its Python call only when it runs."""
