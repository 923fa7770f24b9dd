"""Checks of the current meters. A dead one reads no current, and no current passes any maximum."""

from collections.abc import Callable

from tripbench.bench.hookup import Hookup
from tripbench.health import wires
from tripbench.health.survey import Finding, Survey
from tripbench.procedures import startup
from tripbench.procedures.plan import Plan
from tripbench.procedures.session import Session
from tripbench.units import show

_CONVERSIONS = 128
_FINE_CONVERSIONS = 16
_FINE_S, _RELAY_S = 0.01, 0.005


class CurrentMeters:
    """A board that runs draws its supply current through every cell, and is their test load."""

    def __init__(self, hookup: Hookup, plan: Plan) -> None:
        self._hookup = hookup
        target, symbols = hookup.target, set(plan.symbols)
        self._readings = [found for found in target.readings if found.window.symbol in symbols]
        self._balances = any(step.name.startswith("balanc") for step in plan.steps)
        supply = any(reading.measure == "supply_current" for reading in self._readings)
        timed = bool(target.sleep and target.sleep.delay and target.sleep.delay.symbol in symbols)
        self._used = (supply or timed or self._balances) and "fine" in hookup.fixture.switches
        self._zeros: dict[str, Callable[[], float]] = {}

    def take_zero(self, survey: Survey) -> None:
        """On the coarse range the supply current is a few codes, so it needs a fresh zero."""
        for cell in self._hookup.cells if self._used and self._balances else ():
            self._zeros[cell] = survey.read(f"{cell}_current", _CONVERSIONS)

    def findings(self, session: Session) -> list[Finding]:
        if session.results[startup.STARTS.key].verdict != "pass":
            return []
        return [*self._open_pins(session), *(self._supply(session) if self._used else ())]

    def _open_pins(self, session: Session) -> list[Finding]:
        """No current at all is what a lifted contact or a dead meter gives, too."""
        found = []
        for reading in self._readings:
            result = session.results.get((reading.window.symbol, None))
            if reading.measure == "pin_resistance" and result and "no current flows" in result.note:
                meter = f"{reading.pin or 'vm'}_current"
                found.append(self._trouble(meter, f"{meter} sees no current in the pin"))
        return found

    def _supply(self, session: Session) -> list[Finding]:
        rig, cells = session.rig, self._hookup.cells
        survey = Survey(rig)
        survey.script.switch({"fine": True})
        survey.script.sleep(_FINE_S)
        fine = {cell: survey.read(f"{cell}_fine", _FINE_CONVERSIONS) for cell in cells}
        survey.script.switch({"fine": False})
        survey.script.sleep(_RELAY_S)
        survey.run()

        found = []
        survey = Survey(rig)
        coarse = {}
        for cell in cells:
            scale, amps = rig.scales.meters[f"{cell}_fine"], fine[cell]()
            # A converter that is stuck in the middle reads as much as its offset was corrected by.
            if amps <= abs(scale.correction.offset) + scale.uncertainty(0.0, _FINE_CONVERSIONS):
                seen = f"{cell}_fine reads {show(amps, 'A', 2)} although the board is running"
                found.append(self._trouble(f"{cell}_fine", seen))
            elif cell in self._zeros or amps > 0.99 * scale.span[1]:
                coarse[cell] = survey.read(f"{cell}_current", _CONVERSIONS)
        if coarse:
            survey.run()
        for cell, reading in coarse.items():
            scale, amps = rig.scales.meters[f"{cell}_current"], fine[cell]()
            if cell in self._zeros:
                rise = reading() - self._zeros[cell]()
                doubt = scale.difference_uncertainty(amps, _CONVERSIONS)
            else:
                rise, doubt = reading(), scale.uncertainty(amps, _CONVERSIONS)
            if rise < min(amps / 2, amps - doubt) and amps > doubt:
                seen = f"{cell}_current misses the {show(amps, 'A', 2)} that {cell}_fine reads"
                found.append(self._trouble(f"{cell}_current", seen))
        return found

    def _trouble(self, meter: str, seen: str) -> Finding:
        advice = wires.advice([wires.meter(self._hookup.fixture, meter), wires.terminal(meter)])
        return Finding((f"meter {meter}",), f"{seen}: {advice}")
