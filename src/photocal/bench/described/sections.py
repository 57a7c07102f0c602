"""The `Limits` and `Options` that a described instrument has by its roles."""

from typing import Any

from pydantic import PositiveFloat, create_model

from photocal.bench import roles
from photocal.bench.described.methods import Checked
from photocal.bench.files import Section

_LIMITS: dict[type[Any], type[Section]] = {
    roles.CurrentSource: roles.CurrentLimits,
    roles.Attenuator: roles.AttenuatorLimits,
    roles.TunableLaser: roles.LaserLimits,
}


class LaserOptions(Section):
    wavelength_nm: PositiveFloat | None = None
    power_W: PositiveFloat | None = None


def sections_of(checked: Checked) -> dict[str, type[Section]]:
    sections: dict[str, type[Section]] = {}
    if limits := tuple(each for role, each in _LIMITS.items() if checked.plays(role)):
        sections["Limits"] = create_model("Limits", __base__=limits)
    if checked.plays(roles.TunableLaser):
        sections["Options"] = LaserOptions
    if checked.plays(roles.Voltmeter):
        sections["Options"] = _voltmeter_options(checked.description.specification)
    return sections


def _voltmeter_options(given: roles.VoltmeterSpecification | None) -> type[Section]:
    """The description's data sheet gives the defaults, so that the bench file may replace any figure."""
    base = roles.VoltmeterSpecification
    figures: dict[str, Any] = {
        key: (field.rebuild_annotation(), getattr(given or base(), key))
        for key, field in base.model_fields.items()
    }
    sheet = create_model("Specification", __base__=base, **figures)
    return create_model("Options", __base__=roles.VoltmeterOptions, specification=(sheet, sheet()))
