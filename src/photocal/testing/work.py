"""What the tests of a driver do with each built-in role."""

import dataclasses
from collections.abc import Callable
from typing import Any

from photocal.bench import roles

Calls = dict[Any, Callable[[Any], object]]

WORK: Calls = {
    roles.Attenuator: lambda it: it.set_attenuation(10),
    roles.BiasSource: lambda it: (it.set_bias(0.3), it.is_latched()),
    roles.Converter: lambda it: it.set_gain(it.gains()[-1]),
    roles.Counter: lambda it: (it.start_counting(0.1), it.fetch_counts()),
    roles.CryostatThermometer: lambda it: it.read_kelvin(),
    roles.CurrentSource: lambda it: (it.select_range(1e-6), it.set_current(1e-6), it.operate()),
    roles.Discriminator: lambda it: it.set_trigger_level(0.8 * it.read_trigger_level()),
    roles.Monochromator: lambda it: it.select_wavelength(850),
    roles.OpticalSwitch: lambda it: it.select_port(2),
    roles.Polarimeter: lambda it: dataclasses.astuple(it.read_polarization()),
    roles.PolarizationController: lambda it: it.set_paddles([30] * len(it.paddle_ranges_deg())),
    roles.PowerMeter: lambda it: (it.select_range(1e-4), it.set_averaging(0.5), it.read_power()),
    roles.SelfCalibrating: lambda it: (it.autocalibrate(), it.internal_temperature()),
    roles.TunableLaser: lambda it: (it.set_wavelength(1540), it.set_power(2e-3)),
    roles.Shutter: lambda it: it.open_shutter(),
    roles.Stage: lambda it: (it.home(), it.move_to(1.0, -2.0)),
    roles.Thermometer: lambda it: it.read_temperature(),
    roles.TimeTagger: lambda it: next(it.stream_tags(5.0)),
    roles.Voltmeter: lambda it: (it.select_range(1), it.set_integration(2), it.read_voltage()),
    roles.Wavemeter: lambda it: it.read_wavelength(),
}
"""Takes an instrument away from its state at rest, in this order."""

READINGS: Calls = WORK | {
    roles.Attenuator: lambda it: (it.set_wavelength(1550), it.set_attenuation(40), it.max_attenuation_dB()),
    roles.BiasSource: lambda it: (it.set_bias(0.1), it.read_bias(), it.is_latched(), it.remove_bias()),
    roles.Counter: lambda it: (it.start_counting(0.1, 2), it.fetch_counts()),
    roles.Discriminator: lambda it: (WORK[roles.Discriminator](it), it.read_trigger_level()),
    roles.PolarizationController: lambda it: (it.set_paddle(30, 2), it.read_paddles()),
    roles.PowerMeter: lambda it: (WORK[roles.PowerMeter](it), it.range_dBm()),
    roles.SelfCalibrating: lambda it: it.internal_temperature(),
    roles.Shutter: lambda it: (it.open_shutter(), it.close_shutter()),
    roles.Stage: lambda it: (it.home(), it.move_to(1.0), it.position()),
    roles.TimeTagger: lambda it: list(it.stream_tags(0.2)),
}
"""Draws each kind of reply from it, and gives what the driver made of them."""

BUILT_IN = [role for name in roles.__all__ if getattr(role := getattr(roles, name), "_is_protocol", False)]


def perform(calls: Calls, driver: object) -> list[object]:
    return [call(driver) for role, call in calls.items() if isinstance(driver, role)]
