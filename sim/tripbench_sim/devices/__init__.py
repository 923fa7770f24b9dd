"""Event-driven models of the devices under test."""

from tripbench_sim.devices.factory import MODEL_FAULTS, make_device

__all__ = ["MODEL_FAULTS", "make_device"]
