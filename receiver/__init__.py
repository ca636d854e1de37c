"""glintrx: a software GPS receiver that measures water level. docs/python.md lists the public API."""

__version__ = "0.1.0"
