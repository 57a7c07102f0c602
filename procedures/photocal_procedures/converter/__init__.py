"""The calibration of current-to-voltage converters. docs/converter.md gives the method."""
