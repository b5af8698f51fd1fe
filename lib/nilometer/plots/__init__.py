"""Figures. ``style`` has the one look and the drawing helpers; the other modules build figures.

A builder takes results and returns a Matplotlib Figure. None touches pyplot or global settings,
and none imports a fit: those that a notebook hands one only read its paths.
"""
