"""glintrx: a software GPS receiver that measures water level. docs/python.md lists the public API.

Begin at tracking (samples to records) and altimetry (records to heights). The modules here serve every package.
"""

__version__ = "0.1.0"
