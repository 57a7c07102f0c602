"""Says what is missing when VISA cannot reach an instrument, and how to get it."""

VENDORS_VISA = (
    "install a vendor's VISA (NI-VISA, Keysight IO Libraries or R&S VISA) "
    'and put `library = "@ivi"` under `[visa]` in the bench file'
)
_USB_ACCESS = (
    "On Linux, a udev rule must let you read and write the device. On Windows, it needs the WinUSB driver, "
    f"which the tool Zadig installs. Or {VENDORS_VISA}"
)
_BY_SIGN = {
    "could not locate the gpib library": (
        "the driver of the GPIB card is missing. Install NI-488.2 on Windows or linux-gpib on Linux, "
        f"or {VENDORS_VISA}"
    ),
    "Please install linux-gpib": (
        f"pyvisa-py cannot reach a GPIB card by itself. Either {VENDORS_VISA}, or install the card's driver "
        "(NI-488.2 or linux-gpib) and run `pip install gpib-ctypes`, whose licence is the GPL"
    ),
    "Please install PyUSB": f"PyUSB is missing. Run `pip install pyusb libusb-package`, or {VENDORS_VISA}",
    "PyUSB does not seem to be properly installed": (
        "libusb is missing or cannot start. Run `pip install libusb-package`, install the system's "
        f"libusb-1.0, or {VENDORS_VISA}"
    ),
}


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def on_loading(library: object, error: Exception) -> str:
    if library == "@py":
        return f"pyvisa-py cannot be loaded ({one_line(error)}). Run `pip install pyvisa-py`"
    return (
        f"the VISA library `{library}` cannot be loaded ({one_line(error)}). Install NI-VISA, Keysight IO "
        "Libraries or R&S VISA for as many bits as this Python has, or give the path of its library. "
        "Without `library` under `[visa]`, pyvisa-py is used"
    )


def on_opening(resource_name: str, error: Exception) -> str:
    """For what pyvisa-py raises in place of a VISA status."""
    text = one_line(error)
    if advice := next((advice for sign, advice in _BY_SIGN.items() if sign in text), None):
        return advice
    if not resource_name.upper().startswith("USB"):
        return text
    if text == "No device found":  # it also passes over a device that it may not open
        return f"no USB instrument shows these numbers. Check its cable and the address. {_USB_ACCESS}"
    return f"USB cannot open it ({text}). Close any other program that uses it. {_USB_ACCESS}"
