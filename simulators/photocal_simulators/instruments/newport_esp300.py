"""Newport ESP300 motion controller with an xyz stage."""

from photocal_simulators.instruments._esp import ESP


class NewportESP300(ESP):
    key = "newport-esp300"
    interfaces = ("gpib", "serial")
    version = "ESP300 Version 3.08 09/09/02"
    silence_after_limit_s = 3.5
