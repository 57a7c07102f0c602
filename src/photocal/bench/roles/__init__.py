"""What procedures may ask of an instrument, whatever its make, and the limits of each role."""

from photocal.bench.roles.counting import Counter, Discriminator, MultiChannelTagger, TimeTagger
from photocal.bench.roles.cryogenic import BiasLimits, BiasSource, CryostatThermometer
from photocal.bench.roles.detectors import FluxLimits, Nanowire, PhotonDetector, TrapDetector
from photocal.bench.roles.electrical import (
    Converter,
    CurrentLimits,
    CurrentSource,
    SelfCalibrating,
    Thermometer,
    Voltmeter,
)
from photocal.bench.roles.filter_set import FilterData, FilterSet
from photocal.bench.roles.laser import LaserLimits, PolarizationController, TunableLaser
from photocal.bench.roles.motion import Position, Stage, TravelLimits
from photocal.bench.roles.offers import Holdable, Readable, Settable, Switchable, offers
from photocal.bench.roles.optical import (
    Attenuator,
    AttenuatorLimits,
    Monochromator,
    OpticalSwitch,
    OrderSorter,
    Polarimeter,
    Polarization,
    PowerMeter,
    Shutter,
    Wavemeter,
)
from photocal.bench.roles.power_detector import DetectorData, Mounted, PowerDetector
from photocal.bench.roles.voltmeter_options import VoltmeterOptions, VoltmeterSpecification

__all__ = [
    "Attenuator",
    "AttenuatorLimits",
    "BiasLimits",
    "BiasSource",
    "Converter",
    "Counter",
    "CryostatThermometer",
    "CurrentLimits",
    "CurrentSource",
    "DetectorData",
    "Discriminator",
    "FilterData",
    "FilterSet",
    "FluxLimits",
    "Holdable",
    "LaserLimits",
    "Monochromator",
    "Mounted",
    "MultiChannelTagger",
    "Nanowire",
    "OpticalSwitch",
    "OrderSorter",
    "PhotonDetector",
    "Polarimeter",
    "Polarization",
    "PolarizationController",
    "Position",
    "PowerDetector",
    "PowerMeter",
    "Readable",
    "SelfCalibrating",
    "Settable",
    "Shutter",
    "Stage",
    "Switchable",
    "Thermometer",
    "TimeTagger",
    "TrapDetector",
    "TravelLimits",
    "TunableLaser",
    "Voltmeter",
    "VoltmeterOptions",
    "VoltmeterSpecification",
    "Wavemeter",
    "offers",
]
