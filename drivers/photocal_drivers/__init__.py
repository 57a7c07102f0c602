"""One PyMeasure instrument per file."""

__all__: list[str] = []
