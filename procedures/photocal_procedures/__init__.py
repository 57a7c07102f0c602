"""One PyMeasure procedure per file, and the bench templates."""

__all__: list[str] = []
