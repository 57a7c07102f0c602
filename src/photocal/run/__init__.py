"""Runs procedures on a bench, and analyses what they recorded."""

__all__: list[str] = []
