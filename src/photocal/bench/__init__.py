"""The bench file, the roles that instruments play, and their certificates."""

__all__: list[str] = []
