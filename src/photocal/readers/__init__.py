"""Files from other software."""

__all__: list[str] = []
