"""Lake Shore 335 temperature controller."""

from photocal_simulators.instruments._lakeshore import LakeShore


class LakeShore335(LakeShore):
    key = "lakeshore-335"
    interfaces = ("gpib", "serial")
    model = "335"
    inputs = ("A", "B")
