"""The glintrx command: one thin module for each subcommand."""
