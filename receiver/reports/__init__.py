"""Plots and HTML reports, a file for each command. Begin at page.py. Matplotlib is imported only to draw."""
