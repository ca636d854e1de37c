"""The daemon, with its archive, status page and control socket. Begin at daemon.py."""
