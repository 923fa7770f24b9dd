"""A simulated tester that runs the real gateware. Importing it adds `sim://` to pyserial."""

import serial

from tripbench_sim.device import Device, DeviceFactory, Drive, Pins, RatingError, Response, Specimen
from tripbench_sim.devices import make_device
from tripbench_sim.simulation import Simulation

__all__ = [
    "Device",
    "DeviceFactory",
    "Drive",
    "Pins",
    "RatingError",
    "Response",
    "Simulation",
    "Specimen",
    "make_device",
]

serial.protocol_handler_packages.append(__name__)
