"""Pure metrology: numbers in, uncertain numbers out."""

__all__: list[str] = []
