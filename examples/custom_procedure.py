"""A procedure and a device model of your own: `python examples/custom_procedure.py`.

The procedure checks what no datasheet row covers: that a start-up surge does not trip the board.
The model wraps the part's own and gives it a defect that only this procedure finds.
"""

from dataclasses import replace

from tripbench import Bench, Procedure, Record, Window
from tripbench_sim import (
    Device,
    DeviceFactory,
    Drive,
    Pins,
    Response,
    Simulation,
    Specimen,
    make_device,
)

PART = "LPB3044-ADAS"


def surge(bench: Bench) -> None:
    """A motor starts: the cells sag while the current is high, too briefly for any protection."""
    bench.set(cell1=3.0, cell2=3.0, cell3=3.0, cell4=3.0, sense=0.07, hold_s=0.2)
    rides_through = bench.outputs()["DO"]
    bench.check("surge", rides_through, "" if rides_through else "DO turned off")
    if rides_through:
        bench.set(sense=0.0, hold_s=0.1)
        if delay := bench.step("sense", 0.3, output="DO", on=False, timeout_s=0.01):
            bench.report("t_SHORT_SAG", *delay)
        else:
            bench.check("t_SHORT_SAG", False, "DO stayed on for 10 ms")


SURGE = Procedure(
    "motor start",
    [
        Window("surge", "", description="a 0.2 s surge on sagging cells leaves DO on"),
        Window("t_SHORT_SAG", "s", max=350e-6, description="short delay on sagging cells"),
    ],
    surge,
)


class BrownsOut:
    """The part's own model, but DO drops whenever current flows from a sagging bottom cell."""

    def __init__(self, specimen: Specimen) -> None:
        self._part: Device = make_device(specimen)

    def step(self, now_s: float, pins: Pins) -> Response:
        response = self._part.step(now_s, pins)
        if pins.above("sense", 0.01) and not pins.above("cell1", 3.2):
            return replace(response, drives={**response.drives, "DO": Drive(0.0, 200.0)})
        return response


def run(device: DeviceFactory | None = None) -> Record:
    with Simulation(PART, device=device).tester() as tester:
        return tester.run(PART, only=["V_EC2"], procedures=[SURGE])


if __name__ == "__main__":
    for name, record in (("a good part", run()), ("one that browns out", run(BrownsOut))):
        print(f"{name} (simulated): {record.verdict} {record.message}")
