"""A PyUSB backend with simulated instruments on it, which speak USBTMC 1.0 as its specification says."""

import array
import contextlib
import errno
import struct
from types import SimpleNamespace

import usb.backend
import usb.core

PACKET = 64
MESSAGE_OUT, REQUEST_IN, END_OF_MESSAGE = 1, 2, 1
ABORT_BULK_IN, CHECK_ABORT, CAPABILITIES, REMOTE = 3, 4, 7, 160
SUCCESS = 1


class Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class Device:
    def __init__(self, line, vendor, product, serial):
        self.line, self.vendor, self.product, self.serial = line, vendor, product, serial
        self.refusal = None
        """The error number with which the system refuses to open it."""
        self._message, self._request, self._is_aborting = b"", None, False

    def take(self, transfer):
        kind, tag, inverse, size, flags = struct.unpack_from("<BBBxLB", transfer)
        assert tag and tag ^ inverse == 255 and len(transfer) % 4 == 0
        if kind == REQUEST_IN:
            self._request = tag, size
            return
        assert kind == MESSAGE_OUT
        self._message += transfer[12 : 12 + size]
        if flags & END_OF_MESSAGE:
            message, self._message = self._message, b""
            self.line.write(message)

    def give(self, timeout_s):
        if self._is_aborting:
            self._is_aborting = False
            return b""  # the short packet that ends an aborted transfer
        (tag, size), self._request = self._request, None
        data, in_time = self.line.read(size, b"", timeout_s)
        if not in_time:
            raise usb.core.USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        header = struct.pack("<BBBxLBxxx", REQUEST_IN, tag, tag ^ 255, len(data), self.line.has_marked_end)
        return header + data + bytes(-len(data) % 4)

    def control(self, request, value):
        if request == 6:  # GET_DESCRIPTOR, for the languages or the serial number
            text = self.serial.encode("utf-16-le") if value & 255 else b"\x09\x04"
            return bytes([2 + len(text), 3]) + text
        self._is_aborting |= request == ABORT_BULK_IN
        return {
            ABORT_BULK_IN: bytes([SUCCESS, value & 255]),
            CHECK_ABORT: bytes([SUCCESS]) + bytes(7),
            CAPABILITIES: bytes([SUCCESS]) + bytes(13) + b"\x06" + bytes(9),
            REMOTE: bytes([SUCCESS]),
        }[request]


def _filled(buffer, data):
    data = data[: len(buffer)]
    buffer[: len(data)] = array.array("B", data)
    return len(data)


class Bus(usb.backend.IBackend):
    def __init__(self):
        self.devices = []

    @contextlib.contextmanager
    def plugged(self, line, address):
        _, vendor, product, serial, *_ = address.split("::")
        self.devices.append(device := Device(line, int(vendor, 0), int(product, 0), serial))
        try:
            yield device
        finally:
            self.unplug(device)

    def unplug(self, device):
        self.devices = [each for each in self.devices if each is not device]

    def _present(self, device):
        if device not in self.devices:
            raise usb.core.USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)
        return device

    def enumerate_devices(self):
        return list(self.devices)

    def get_device_descriptor(self, device):
        return Descriptor(
            idVendor=device.vendor, idProduct=device.product, iSerialNumber=3, bNumConfigurations=1
        )

    def get_configuration_descriptor(self, device, configuration):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternative, configuration):
        if alternative:
            raise IndexError
        return Descriptor(bNumEndpoints=2, bInterfaceClass=0xFE, bInterfaceSubClass=3)

    def get_endpoint_descriptor(self, device, endpoint, *place):
        return Descriptor(bEndpointAddress=(0x02, 0x81)[endpoint], bmAttributes=2, wMaxPacketSize=PACKET)

    def open_device(self, device):
        return device

    def get_configuration(self, device):
        return 1

    def claim_interface(self, device, interface):
        if device.refusal:
            raise usb.core.USBError(errno.errorcode[device.refusal], None, device.refusal)

    def release_interface(self, device, interface):
        pass

    def close_device(self, device):
        pass

    def bulk_write(self, device, endpoint, interface, data, timeout_ms):
        self._present(device).take(data.tobytes())
        return len(data)

    def bulk_read(self, device, endpoint, interface, buffer, timeout_ms):
        return _filled(buffer, self._present(device).give(timeout_ms / 1000))

    def ctrl_transfer(self, device, kind, request, value, index, buffer, timeout_ms):
        return _filled(buffer, self._present(device).control(request, value))


BUS = Bus()
