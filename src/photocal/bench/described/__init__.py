"""Drivers that a bench file describes: by their commands, or by the properties of a PyMeasure class."""
