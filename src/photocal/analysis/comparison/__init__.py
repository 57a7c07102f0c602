"""Comparisons between laboratories, and their link to a key comparison."""
