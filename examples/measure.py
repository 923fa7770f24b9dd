"""Measure an LPB3044's short-circuit protection from Python.

python examples/measure.py                 # on a simulated tester
python examples/measure.py /dev/ttyUSB1    # on a real one
"""

import sys

import tripbench

target = tripbench.load("LPB3044-ADAS")

if len(sys.argv) > 1:
    tester = tripbench.Tester(sys.argv[1])
else:
    from tripbench_sim import Simulation

    tester = Simulation(target, values={"V_SHORT": "205 mV"}).tester()

with tester:
    record = tester.run(target, only=["V_SHORT", "t_SHORT"])

for found in record.measurements:
    # A behaviour check, or a response that never came, has no value.
    value = found.note
    if found.value is not None:
        value = f"{found.value:.6g} +- {found.uncertainty:.2g} {found.unit}"
    print(f"{found.label:12} {value:32} {found.verdict}")
print(record.verdict, "(simulated)" if record.simulated else "", record.message)

tripbench.save(record, json="out/measure.json", html="out/measure.html")
sys.exit(0 if record.passed else 1)
