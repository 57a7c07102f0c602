"""Newport ESP301 motion controller with an xyz stage."""

from photocal_simulators.instruments._esp import ESP


class NewportESP301(ESP):
    key = "newport-esp301"
    interfaces = ("gpib", "serial")
    version = "ESP301 Version 1.1.1 16/01/14"
