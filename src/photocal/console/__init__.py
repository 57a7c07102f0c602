"""The operator's web page."""

__all__: list[str] = []
