"""The glintrx command: one thin module for each subcommand. Begin at main.py; the options are in config/."""
