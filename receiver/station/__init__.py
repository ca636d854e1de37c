"""Settings, from the command line and from a station file."""
