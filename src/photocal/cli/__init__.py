"""The command line: one module per command, each with a function `command`."""

__all__: list[str] = []
