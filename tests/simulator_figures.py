"""The ngspice trials of the cards, done again on the simulator's bench, under the same names."""

from dataclasses import replace

from tripbench import load
from tripbench_boards.circuit.spice import Wave
from tripbench_sim.device import Charge, Drive, Response, Specimen
from tripbench_sim.fixture.analog import Bench
from tripbench_sim.fixture.imperfections import RealFixture

US, MS = 1e-6, 1e-3
_POINTS = 1000
_ON = {name: Drive(3.6, 100.0) for name in ("OC", "OD")}
_OFF = {name: Drive(0.0, 100.0, from_vm=name == "OC") for name in _ON}


class Trial:
    """A bench with nominal time constants. It is also the device, which does as it is told."""

    def __init__(self, fixture, target, *switches, values=(), levels=(), **response):
        self._response = Response(**response)
        real = RealFixture(replace(fixture, tau_tolerance=0.0), 0, worst=True)
        self.bench = Bench(real, Specimen(target, {(s, None): v for s, v in values}), self)
        self.now_s, self._input_s = 0.0, fixture.comparator_delay_s
        self.switch(*switches)
        cells = {f"cell{n + 1}": 3.7 for n in range(target.cells)}
        self.set(**cells | dict(levels)).wait(1.0)

    def step(self, now_s, pins):
        return self._response

    def respond(self, **response):
        self._response = Response(**response)
        self.bench.circuit.response = self._response
        self.bench.circuit.solve(self.now_s)
        return self.set(gate_level=1.0)

    def switch(self, *closed):
        self.bench.connect(self.now_s, True, frozenset(closed))
        return self

    def set(self, **levels):
        for name, level in levels.items():
            self.bench.write(self.now_s, name, level)
        return self

    def wait(self, span_s):
        self.now_s += span_s
        self.bench.advance(self.now_s)
        return self

    def _record(self, read, span_s):
        times_s, values = [], []
        for n in range(_POINTS + 1):
            self.wait(span_s / _POINTS * bool(n))
            times_s.append(span_s * n / _POINTS)
            values.append(read())
        return Wave(times_s, values)

    def pin(self, name, span_s):
        return self._record(lambda: self.bench.circuit.pins[name].at(self.now_s), span_s)

    def terminal(self, name, span_s):
        return self._record(lambda: self.bench.circuit.terminals[name].at(self.now_s), span_s)

    def input_s(self, bit, span_s):
        """Until this input of the FPGA changes."""
        wave = self._record(lambda: self.bench.inputs >> bit & 1, span_s)
        return wave.crossing_s(0.5, 0.0) + self._input_s


def _one_cell(hookup, **options):
    options |= {"fets": "1 mohm"} if hookup == "terminals" else {}
    bare = {"cell_filter": "0 s", "vm_filter": "0 s", "sense_filter": "0 s"}
    return load("DW01A", bare | options | {"hookup": hookup})


def _above_v(wave):
    return wave.extremes()[1] - wave.values[-1]


def _step(name, wave):
    end_s = wave.times_s[-1]
    return {
        f"{name}.overshoot_v": _above_v(wave),
        f"{name}.settling_s": wave.settling_s(0.0, end_s, 1e-3),
    }


def _cells(fixture):
    pins, assembled = _one_cell("pins"), _one_cell("terminals")
    figures = _step("cell1", Trial(fixture, pins).set(cell1=4.7).terminal("cell1", MS))
    for label, farads in (("10n", 1e-8), ("100n", 1e-7), ("1u", 1e-6), ("10u", 1e-5)):
        trial = Trial(fixture, assembled, values=[("C_TERM", farads)], drives=_ON)
        figures |= _step(f"cell1.{label}", trial.set(cell1=3.8).terminal("cell1", MS))
    shorted = Trial(fixture, pins, supply_a=100.0)
    figures["cell1.after_short_v"] = _above_v(shorted.respond().terminal("cell1", MS))
    fine = Trial(fixture, pins, "fine").respond(supply_a=10e-6)
    amps = fine.terminal("cell1_current", 20 * MS)
    figures["cell1_fine.settling_s"] = amps.settling_s(0.0, 20 * MS, 0.1e-6)
    fine.respond(supply_a=2e-3).wait(20 * MS).switch().wait(3 * MS)
    figures["cell1_fine.leaving_v"] = _above_v(fine.terminal("cell1", MS))
    return figures


def _stack(fixture):
    target = load("LPB3044-ADAS")
    least_v, most_v = Trial(fixture, target).set(cell1=2.7).terminal("cell2", MS).extremes()
    bled = Trial(fixture, target, values=[("R_BAL", 74.0)], bleeding=frozenset({3}))
    top = Trial(fixture, target, "aux_to_top", levels={f"cell{n}": 12.5 for n in range(1, 5)})
    return {
        "stack.glitch_v": most_v - least_v,
        "stack.neighbour_a": abs(bled.bench.metered("cell2_current", bled.now_s)),
        "aux.under_top_v": 50 - top.terminal("aux", MS).values[-1],
    }


def _pins(fixture):
    pins, assembled = _one_cell("pins"), _one_cell("terminals")
    sense = Trial(fixture, pins).set(sense=0.3).terminal("sense", 10 * US)
    aux = Trial(fixture, pins, "aux").set(aux=0.102).pin("aux", 3 * MS)
    loaded = Trial(fixture, pins, "aux", levels={"aux": 3.0}, drives={"aux": Drive(0.0, 100e3)})
    vm = Trial(fixture, _one_cell("pins", vm_filter="100 us"), "vm").set(vm=0.102).pin("vm", 3 * MS)
    figures = _step("sense", sense) | _step("sense.10n", sense) | _step("vm.filtered", vm)
    figures |= _step("aux.100n", aux) | {"sense.filtered.overshoot_v": _above_v(sense)}
    figures |= {"aux.filtered.overshoot_v": _above_v(aux)}
    figures["aux.source_ohms"] = (3.0 - loaded.terminal("aux", MS).values[-1]) / 30e-6
    for label, farads, span_s in (("100n", 1e-7, MS), ("10u", 1e-5, 20 * MS)):
        trial = Trial(fixture, assembled, "vm", values=[("C_TERM", farads)], levels={"vm": 1.0})
        figures |= _step(f"vm.{label}", trial.set(vm=1.102).terminal("vm", span_s))
    for name in ("probe_overshoot_v", "flow.delay_s"):
        trial = Trial(fixture, assembled, "vm", levels={"vm": 1.2}, drives=_ON)
        _cut(trial)
        if name == "flow.delay_s":
            figures[name] = trial.input_s(fixture.inputs["flow"], 20 * US)
        else:
            figures[name] = _above_v(trial.terminal("vm", 100 * US))
    return figures


def _cut(trial):
    """Go to the moment at which the board's FETs open."""
    trial.respond(drives=_OFF)
    while trial.bench.circuit.path.conducts:
        trial.wait(0.02 * US)
    return trial


def _pulses(fixture):
    assembled, power = _one_cell("terminals"), fixture.inputs["power"]

    def start(amps, volts=3.0):
        levels = {"current": amps, "compliance": volts, "power_level": abs(amps) / 2}
        return Trial(fixture, assembled, levels=levels, drives=_ON).switch("power")

    figures = {}
    cases = {name: (float(name.partition("A")[0]), 3.0) for name in ("70A", "-70A", "20A", "1A")}
    cases |= {"70A.1uH": (70, 3.0), "80A.1uH": (80, 3.0), "-59A.1uH": (-59, 2.0)}
    for name, (amps, volts) in (cases | {"-0.8A": (-0.8, 2.0), "beyond": (-75, 2.0)}).items():
        wave = start(amps, volts).pin("current", MS)
        figures[f"pulse.{name}.to_50_s"] = wave.crossing_s(0.5 * amps, 0.0)
        figures[f"pulse.{name}.to_90_s"] = wave.crossing_s(0.9 * amps, 0.0)
        figures[f"pulse.{name}.overshoot"] = wave.overshoot(0.0, MS) / abs(amps)
    figures["power.delay_s"] = start(70).input_s(power, 100 * US) - figures["pulse.70A.to_50_s"]
    for name, amps in (("forward", 70), ("backward", -70)):
        figures[f"cut.{name}.seen_s"] = _cut(start(amps).wait(MS)).input_s(power, 20 * US)
    stopped = start(70).wait(MS).switch().pin("current", 100 * US)
    return figures | {"stopped.under_1A_s": stopped.crossing_s(1.0, 0.0)}


def _boosters(fixture):
    def charge(amps):
        return Charge(amps, {1: 4.25, 2: 4.25})

    def rested(**response):
        return Trial(fixture, load("LS3960"), "boost", "supply", **response)

    gentle, abrupt = (rested().respond(charge=charge(a)).pin("cell1", 20 * MS) for a in (0.2, 2.3))
    stopped = rested(charge=charge(2.3)).respond().pin("cell1", 20 * MS)
    figures = {"booster.abrupt.overshoot_v": _above_v(abrupt)}
    for label in ("10u", "100u"):
        figures[f"booster.{label}.overshoot_v"] = _above_v(gentle)
        figures[f"booster.{label}.dip_v"] = 3.7 - stopped.extremes()[0]
        figures[f"booster.{label}.settling_s"] = stopped.settling_s(0.0, 20 * MS, 0.02)
    return figures


_FOUND = {}


def simulator_figures(fixture):
    key = repr(fixture)
    if key not in _FOUND:
        groups = (_cells, _stack, _pins, _pulses, _boosters)
        _FOUND[key] = {name: value for group in groups for name, value in group(fixture).items()}
    return _FOUND[key]
