"""Which role stands where on the photon-counting bench (Gerrits et al., Figures 1, 6 and 12)."""

from typing import Literal

from photocal_simulators.world import SimulationError, Truth, World, stated

_NOT_ROLES = {"coupling", "detector", "trap"}


class Layout(Truth):
    coupling: Literal["fibre", "free-space"]
    detector: str = "dut"
    """The name of the photon detector's table and truths."""
    trap: str = "trap"
    """The same for the trap detector."""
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
    by_driver = {entry["driver"]: role for role, entry in reversed(roles.items())}
    trap = by_driver.get("trap-detector")
    read_by = roles[trap].get("options", {}) if trap else {}
    defaults = {
        "coupling": "free-space" if has_stage or trap else "fibre",
        "detector": by_driver.get("photon-detector", "dut"),
        "trap": trap or "trap",
        **stated(read_by, trap_converter="converter", voltmeter="voltmeter"),
    }
    found = world.table("optics", Layout, defaults)
    for place in sorted(given.keys() - _NOT_ROLES):
        if given[place] not in roles:
            raise SimulationError(
                f"`optics.{place}` names the role `{given[place]}`, but the bench has only {sorted(roles)}."
            )
    return found
