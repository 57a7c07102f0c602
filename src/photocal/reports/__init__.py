"""Renderings of a result: terminal, figures and certificates."""

__all__: list[str] = []
