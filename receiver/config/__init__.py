"""From the command line and TOML files to typed settings. Begin at options.py."""
