"""Doubts about the figures of a typed certificate. The bounds are wide: they catch slips, not poor items."""

from collections.abc import Sequence

ROOM_C = (10.0, 40.0)


def outside(entry: object, place: str, **bounds: tuple[float, float]) -> list[str]:
    """A sentence for each key of `entry` that lies outside its bounds. `place` goes before the key."""
    found = []
    for key, (low, high) in bounds.items():
        given = getattr(entry, key)
        for value in given.values() if isinstance(given, dict) else [given]:
            if value is not None and not low <= value <= high:
                found.append(
                    f"`{place}{key}` is {value:.10g}, but a real one lies between {low:g} and {high:g}."
                )
    return found


def mixed_signs(gains: Sequence[float]) -> list[str]:
    """A converter inverts on all its ranges or on none."""
    positive, negative = ([at for at, gain in enumerate(gains, 1) if gain * sign > 0] for sign in (1, -1))
    if not (positive and negative):
        return []
    odd = ", ".join(f"`ranges.{at}.gain_V_per_A`" for at in min(positive, negative, key=len))
    return [f"the sign of {odd} is not that of the other ranges, but a converter inverts on all or on none."]
