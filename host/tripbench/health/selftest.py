"""Reads every channel back with no board on the fixture."""

from collections.abc import Iterator
from dataclasses import dataclass

from tripbench.driver.rig import Rig
from tripbench.health import gates, power_stage
from tripbench.health.presence import finds_board
from tripbench.health.survey import Finding, Survey, troubles, unloaded

PLUG_OHMS = {"stack": 10e3, "vm": 4.7e3, "aux": 100e3}
"""The test plug: a resistor from the top tap, from VM and from AUX, each to GND. It also links
each GATE terminal that has no pull-up to VM."""

_PLUG_TOLERANCE, _PULL_UP_TOLERANCE = 0.02, 0.05
_LEAST_METER_OHMS = 1e6
_SAFE_PIN_V = 0.2
"""Any protection board survives this."""
_SWITCH_S, _RELAY_S = 1e-3, 0.01
_SHARES = (0.1, 0.9)
_STAGE_A, _STAGE_V = 1.0, (1.0, 2.0)
_STAGE_PULSE_S, _STAGE_REST_S = 0.02, 0.26


@dataclass(frozen=True)
class SelftestResult:
    working: tuple[str, ...]
    troubles: tuple[str, ...]
    unchecked: tuple[str, ...]
    board_found: bool
    """Then only levels that any board survives were used."""


def selftest(rig: Rig, *, plug: bool = False, with_stage: bool = False) -> SelftestResult:
    with unloaded(rig):
        test = _Selftest(rig, plug)
        board_found = not plug and finds_board(rig)
        surveys = test.gently() if board_found else test.fully(with_stage)
        findings = [finding for survey in surveys for finding in survey.run()]
    fixture = rig.fixture
    groups = {"source": fixture.sources, "meter": fixture.meters, "input": fixture.inputs}
    channels = [f"{kind} {name}" for kind, names in groups.items() for name in names]
    seen = {name for finding in findings for name in finding.channels}
    blamed = {name for finding in findings if finding.trouble for name in finding.channels}
    return SelftestResult(
        working=tuple(name for name in channels if name in seen - blamed),
        troubles=tuple(troubles(findings)),
        unchecked=tuple(name for name in channels if name not in seen),
        board_found=board_found,
    )


class _Selftest:
    """Each survey is built once the one before it has run."""

    def __init__(self, rig: Rig, plug: bool) -> None:
        self._rig, self._fixture, self._plug = rig, rig.fixture, plug
        self._cells = [f"cell{n}" for n in range(1, rig.fixture.cells + 1)]
        self._gates = [name for name in rig.fixture.meters if name.startswith("gate")]
        self._vm_share = 1 / (1 + plug * rig.fixture.probe_ohms / PLUG_OHMS["vm"])
        """The plug's resistor and the source's own make a divider."""

    def _stack(self, survey: Survey, volts: float) -> tuple[float, float]:
        """Share a voltage among the cells. The result is the top tap's, and its uncertainty."""
        top_v = 0.9 * self._fixture.sources["cell1"].high
        survey.set(dict.fromkeys(self._cells, min(volts / len(self._cells), top_v)), _SWITCH_S)
        doubt_v = sum(self._rig.scales.sources[c].uncertainty(top_v) for c in self._cells)
        return sum(map(survey.script.level, self._cells)), doubt_v

    def gently(self) -> Iterator[Survey]:
        survey = Survey(self._rig)
        for cell in self._cells:
            survey.read_back(cell)
        for gate in self._gates:
            gates.compare(survey, gate)
        yield survey
        for name in ("sense", "vm", "aux"):
            yield from self._source(name, (_SAFE_PIN_V, 0.0))
        yield from self._thermistors()

    def fully(self, with_stage: bool) -> Iterator[Survey]:
        survey = Survey(self._rig)
        self._stack(survey, 0.0)
        # One at a time, so that crossed wires show.
        for cell in self._cells:
            for level in (*self._levels(cell), 0.0):
                survey.set({cell: level})
                if level:
                    survey.read_back(cell)
        yield survey
        for name in ("sense", "vm", "aux"):
            if name in self._fixture.sources:
                # The plug would take the VM source into its current limit.
                loaded = self._plug and name == "vm"
                yield from self._source(name, (-3.5, 1.0, 3.5) if loaded else self._levels(name))
        yield from self._thermistors()
        yield from self._routes()
        for gate in (name for name in self._fixture.inputs if name.startswith("gate")):
            pulled = gate.replace("gate", "pull_up") in self._fixture.switches
            if pulled and gate in self._gates:
                yield self._pulled_gate(gate)
            elif self._plug and not pulled and "vm" in self._fixture.sources:
                yield self._linked_gate(gate)
        if self._plug:
            yield from self._currents()
        if with_stage and "current" in self._fixture.sources:
            yield self._stage()

    def _levels(self, source: str) -> tuple[float, ...]:
        channel = self._fixture.sources[source]
        return tuple(channel.low + share * (channel.high - channel.low) for share in _SHARES)

    def _thermistors(self) -> Iterator[Survey]:
        for name in ("ntc1", "ntc2"):
            if name in self._fixture.sources:
                yield from self._source(name, self._levels(name))

    def _source(self, name: str, levels: tuple[float, ...]) -> Iterator[Survey]:
        if name not in self._fixture.sources:
            return
        survey = Survey(self._rig)
        survey.script.switch({name: True})
        share = self._vm_share if name == "vm" else 1.0
        for level in levels:
            survey.set({name: level}, _SWITCH_S)
            survey.read_back(name, share=share)
            if name == "sense":
                survey.compare("step", "step_level", "sense", (level - 0.05, level + 0.05))
        if name == "vm":
            survey.set({name: _SAFE_PIN_V}, _SWITCH_S)
            survey.read_back(name, "vm_fine", share=share)
        survey.set({name: 0.0})
        survey.script.switch({name: False})
        yield survey

    def _routes(self) -> Iterator[Survey]:
        survey, switches = Survey(self._rig), self._fixture.switches
        if "sense_to_vm" in switches:
            survey.script.switch({"sense_to_vm": True})
            survey.set({"sense": self._levels("sense")[1]}, _SWITCH_S)
            survey.read_back("sense", "vm")
            survey.set({"sense": 0.0})
        if "aux_to_top" in switches:
            survey.script.switch({"aux_to_top": True})
            stack_v, doubt_v = self._stack(survey, 4.0)
            siemens = 1 / _LEAST_METER_OHMS + self._plug / PLUG_OHMS["aux"]
            drop_v = stack_v * siemens * self._fixture.aux_to_top_ohms
            survey.expect("aux", stack_v, doubt_v, drop=lambda: drop_v)
        survey.script.switch({"sense_to_vm": False, "aux_to_top": False})
        yield survey

    def _linked_gate(self, gate: str) -> Survey:
        survey = Survey(self._rig)
        survey.script.switch({"vm": True})
        survey.set({"vm": 3.0}, _SWITCH_S)
        survey.read_back("vm", gate, share=self._vm_share)
        survey.compare(gate, "gate_level", gate if gate in self._gates else "vm", (1.0, 2.8, 3.2))
        survey.set({"vm": 0.0})
        survey.script.switch({"vm": False})
        return survey

    def _pulled_gate(self, gate: str) -> Survey:
        fixture, survey = self._fixture, Survey(self._rig)
        pull_up, load = gate.replace("gate", "pull_up"), gate.replace("gate", "load")
        survey.script.switch({pull_up: True})
        stack_v, doubt_v = self._stack(survey, 4.0)
        share = fixture.gate_load_ohms / (fixture.gate_load_ohms + fixture.pull_up_ohms)
        survey.expect(gate, stack_v * share, doubt_v + _PULL_UP_TOLERANCE * (1 - share) * stack_v)
        survey.compare(gate, "gate_level", gate, (1.0, 0.95 * stack_v, 1.05 * stack_v))
        if load in fixture.switches and "gate_load" in fixture.sources:
            survey.script.switch({load: True})
            for drop_v in (0.25 * stack_v, 0.75 * stack_v):
                survey.set({"gate_load": -drop_v / fixture.pull_up_ohms}, _SWITCH_S)
                wanted_v = (
                    stack_v + survey.script.level("gate_load") * fixture.pull_up_ohms
                ) * share
                spread_v = survey.doubt("gate_load") * fixture.pull_up_ohms
                survey.expect(
                    gate, wanted_v, doubt_v + spread_v + _PULL_UP_TOLERANCE * drop_v, ["gate_load"]
                )
            survey.set({"gate_load": 0.0})
        survey.script.switch({pull_up: False, load: False})
        return survey

    def _currents(self) -> Iterator[Survey]:
        fixture = self._fixture

        def expect(survey: Survey, meter: str, volts: float, doubt_v: float, ohms: float) -> None:
            survey.expect(meter, volts / ohms, (doubt_v + _PLUG_TOLERANCE * abs(volts)) / ohms)

        for suffix, volts in (("_fine", 0.5), ("_current", 40.0)):
            survey = Survey(self._rig)
            stack = self._stack(survey, volts)
            survey.script.switch({"fine": suffix == "_fine"})
            survey.script.sleep(_RELAY_S)
            for cell in self._cells:
                expect(survey, cell + suffix, *stack, PLUG_OHMS["stack"])
            survey.script.switch({"fine": False})
            survey.script.sleep(_RELAY_S)
            self._stack(survey, 0.0)
            yield survey
        for pin in ("vm", "aux"):
            if f"{pin}_current" in fixture.meters and pin in fixture.sources:
                survey = Survey(self._rig)
                survey.script.switch({pin: True})
                survey.set({pin: 1.5}, _SWITCH_S)
                volts = survey.script.level(pin) * (self._vm_share if pin == "vm" else 1.0)
                expect(survey, f"{pin}_current", volts, survey.doubt(pin), PLUG_OHMS[pin])
                if pin == "vm" and "flow" in fixture.inputs:
                    for share in (0.25, 0.75):
                        survey.set({pin: share * fixture.probe_limit_a * PLUG_OHMS[pin]}, _SWITCH_S)
                        power_stage.compare_flow(survey)
                    survey.judge(lambda: Finding(("input flow",)))
                survey.set({pin: 0.0})
                survey.script.switch({pin: False})
                yield survey

    def _stage(self) -> Survey:
        """Into an open VM terminal the stage rises to its compliance, on the current's side."""
        self._rig.limit_pulses(-_STAGE_A, _STAGE_A, _STAGE_PULSE_S, _STAGE_PULSE_S)
        survey = Survey(self._rig)
        for sign, volts in zip((1, -1), _STAGE_V, strict=True):
            survey.set({"current": sign * _STAGE_A, "compliance": volts}, _STAGE_REST_S)
            survey.script.switch({"power": True})
            survey.script.sleep(_SWITCH_S)
            wanted_v = sign * survey.script.level("compliance")
            survey.expect("vm", wanted_v, 0.05 * volts, ["compliance", "current"])
            survey.script.switch({"power": False})
        return survey
