"""A simulator for each role, which stands in for an instrument that has none of its own."""
