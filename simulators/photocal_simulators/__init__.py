"""Simulated instruments in one physical world. Nothing here imports photocal."""

__all__: list[str] = []
