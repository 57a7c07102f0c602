"""Renderings of a result: terminal, figures, certificates, control charts and exports."""

__all__: list[str] = []
