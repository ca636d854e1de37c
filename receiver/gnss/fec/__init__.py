"""The error-detecting and error-correcting codes of the navigation messages. A soft symbol is positive for a zero."""
