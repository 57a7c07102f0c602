"""One simulated instrument per file, speaking the real one's bytes."""

__all__: list[str] = []
