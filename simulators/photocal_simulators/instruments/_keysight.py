"""How Keysight's instruments print a number."""


def number(value: float, decimals: int = 8) -> str:
    """With its sign, and three digits of exponent."""
    digits, exponent = f"{value:+.{decimals}E}".split("E")
    return f"{digits}E{int(exponent):+04d}"
