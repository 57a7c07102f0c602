"""Newport ESP300 motion controller."""

from photocal_drivers._newport_esp import NewportESP


class NewportESP300(NewportESP):
    key = "newport-esp300"
    model = "Newport ESP300"
    usual_address = "SERIAL::COM6"
