"""How a standard has changed since its certificate."""

from photocal_simulators.world import World


def aged(world: World, role: str, sigma_percent_per_year: float) -> float:
    """Its response today, over that on the date of its certificate."""
    if not sigma_percent_per_year:
        return 1.0
    per_year = world.lasting(f"{role} ageing").normal() * sigma_percent_per_year / 100
    return 1 + per_year * world.age_years(world.standard(role))
