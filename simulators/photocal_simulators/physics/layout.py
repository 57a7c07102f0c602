"""Which role stands where on the photon-counting bench (Gerrits et al., Figures 1, 6 and 12)."""

from typing import Literal

from photocal_simulators.world import SimulationError, Truth, World

_NOT_ROLES = {"coupling", "detector"}


class Layout(Truth):
    coupling: Literal["fibre", "free-space"]
    detector: str = "dut"
    """The name of the photon detector's table and truths."""
    shutter: str = "shutter"
    input_attenuator: str = "input_attenuator"
    attenuator: str = "attenuator"
    monitor: str = "monitor"
    reference_meter: str = "reference_meter"
    polarimeter: str = "polarimeter"
    stage: str = "stage"
    trap_converter: str = "trap_converter"
    voltmeter: str = "voltmeter"


def layout(world: World) -> Layout:
    """A part of the world: `world.part(layout)`."""
    roles, given = world.bench["roles"], world.tables.get("optics", {})
    has_stage = "stage" in roles or (isinstance(given, dict) and "stage" in given)
    found = world.table("optics", Layout, {"coupling": "free-space" if has_stage else "fibre"})
    for place in sorted(given.keys() - _NOT_ROLES):
        if given[place] not in roles:
            raise SimulationError(
                f"`optics.{place}` names the role `{given[place]}`, but the bench has only {sorted(roles)}."
            )
    return found
