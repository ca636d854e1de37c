"""Plots and HTML reports. Matplotlib is imported only when one is drawn."""
