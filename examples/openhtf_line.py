"""An OpenHTF test with a tripbench phase, on a simulated board.

    python examples/openhtf_line.py SERIAL RECORD.json [SYMBOL=VALUE]...

On a real line, leave out `SimulatedPlug` and set `tripbench_port` in OpenHTF's configuration.
"""

import sys

import openhtf as htf
from openhtf.output.callbacks import json_factory

import tripbench
from tripbench.openhtf import TripbenchPlug, board_phase
from tripbench_sim import Simulation

TARGET = tripbench.load("LPB1006")


def main(serial: str, record: str, *true_values: str) -> int:
    class SimulatedPlug(TripbenchPlug):
        def open_tester(self) -> tripbench.Tester:
            values = dict(text.split("=") for text in true_values)
            return Simulation(TARGET, values=values).tester()

    phase = board_phase(
        TARGET, only=["V_OCP", "t_OC"], values=["V_OCP@1", "t_OC@1"], plug=SimulatedPlug
    )
    test = htf.Test(phase, test_name="protection board")
    test.add_output_callbacks(json_factory.OutputToJSON(record, indent=2))
    return 0 if test.execute(test_start=lambda: serial) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
