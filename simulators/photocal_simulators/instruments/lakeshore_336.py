"""Lake Shore 336 temperature controller."""

from photocal_simulators.instruments._lakeshore import LakeShore


class LakeShore336(LakeShore):
    key = "lakeshore-336"
    interfaces = ("gpib", "serial", "socket")
    model = "336"
    inputs = ("A", "B", "C", "D", "D1", "D2", "D3", "D4", "D5")
