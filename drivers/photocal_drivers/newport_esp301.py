"""Newport ESP301 motion controller."""

from photocal_drivers._newport_esp import NewportESP


class NewportESP301(NewportESP):
    key = "newport-esp301"
    model = "Newport ESP301"
    usual_address = "SERIAL::COM6"
