"""The probes' arithmetic against ngspice and the simulated parts, and their calibration."""

import random
import re
import shutil
import subprocess

import pytest

from tripbench import InputError, load
from tripbench.calibration.accuracy import Accuracy
from tripbench.watch.calibration import Meters, ProbeCalibration
from tripbench.watch.probes import PROBES, TAPS
from tripbench_sim.watch.probes import RealProbes
from tripbench_sim.watch.simulation import WatchSimulation

# From the wiring picture, and the converter's datasheet: ohms in series, ohms to B-, the bias.
CIRCUITS = {
    "B1": ("2k", "1e15", 2.5),
    "B4": ("2k", "2k", 2.5),
    "SENSE": ("10k", "1e15", 1.6),
    "G1": ("1meg", "1e15", 2.25),
}


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(
    ("name", "volts"), [("B1", 4.2), ("B4", 16.8), ("SENSE", -0.1), ("G1", 11)]
)
def test_the_reading_and_the_load_are_those_of_the_circuit(name, volts):
    series, to_ground, bias_v = CIRCUITS[name]
    deck = f"""probe
    V1 clip 0 {volts}
    R1 clip pin {series}
    R2 pin 0 {to_ground}
    R3 pin bias 1meg
    V2 bias 0 {bias_v}
    .control
    op
    print v(pin) i(V1)
    .endc
    .end""".replace("\n    ", "\n")
    ran = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True, timeout=60)
    pin_v, amps = map(float, re.findall(r"^[vi]\(\w+\) = (\S+)", ran.stdout, re.MULTILINE))
    probe = next(probe for probe in PROBES if probe.name == name)
    code = (pin_v - probe.range.low_v) / probe.range.lsb_v
    assert probe.volts(code) == pytest.approx(volts, abs=5e-5)
    assert probe.load_a(volts) == pytest.approx(-amps, rel=1e-3)


def _read(real, probe, volts):
    times_s = (n / 640 for n in range(64))
    return probe.volts(
        sum(real.convert(probe.position, probe.range.register, volts, t) for t in times_s) / 64
    )


def test_the_uncalibrated_bound_covers_drawn_parts_and_is_under_10_mv_on_one_cell():
    draws = random.Random(1)
    for seed in range(60):
        real = RealProbes(seed, draws.uniform(-5, 5))
        for probe in PROBES[:6]:
            volts = draws.uniform(0.1, 0.85) * probe.volts(0xFFFF)
            assert abs(_read(real, probe, volts) - volts) < probe.doubt_v(volts)
    assert TAPS[0].doubt_v(4.25) < 0.010


def test_the_uncalibrated_bound_covers_every_cell_of_a_stack():
    meters, cells_v = Meters(None), (4.3, 3.6, 4.0, 4.3)
    for seed in range(60):
        real = RealProbes(seed, warmer_k=5.0)
        readings = {tap: _read(real, tap, sum(cells_v[: n + 1])) for n, tap in enumerate(TAPS)}
        for number, true_v in enumerate(cells_v, 1):
            found = meters.cell(number, readings)
            assert abs(found.volts - true_v) < found.doubt_v < 0.03


@pytest.mark.parametrize(
    ("meter", "most_v"), [(Accuracy("V", 2e-4, 2e-4), 0.006), (Accuracy("V", 5e-3, 2e-3), 0.025)]
)
def test_calibration_narrows_every_cell_and_stays_honest_even_with_a_poor_meter(meter, most_v):
    meters = Meters(WatchSimulation(load("LPB3044-ADAS"), seed=3).calibration(meter))
    real = RealProbes(3, warmer_k=5.0)
    for cells_v in ((4.25, 3.5, 3.5, 3.5), (3.5, 3.5, 3.5, 4.25), (2.5, 2.5, 2.5, 2.5)):
        readings = {tap: _read(real, tap, sum(cells_v[: n + 1])) for n, tap in enumerate(TAPS)}
        for number, true_v in enumerate(cells_v, 1):
            found = meters.cell(number, readings)
            assert abs(found.volts - true_v) < found.doubt_v < most_v


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"B1"', '"B9"', "B1 is missing"), ('"watch",', '"watch"', r"JSON: .* line 4")],
)
def test_a_damaged_calibration_is_refused_with_its_place(tmp_path, old, new, words):
    path = tmp_path / "probes.json"
    WatchSimulation(load("DW01A")).calibration().save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        ProbeCalibration.load(path)
