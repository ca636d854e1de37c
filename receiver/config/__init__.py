"""From the command line and TOML files to typed settings. Begin at commands.py, which has each command's options."""
