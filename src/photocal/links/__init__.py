"""The wire to each instrument, the record of its traffic, and the clock."""

__all__: list[str] = []
