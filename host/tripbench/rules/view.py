"""What the envelope can know for sure: of the levels from the DACs' codes, and of the outputs."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from tripbench.hookups.hookup import GATE_LEVEL_V, Hookup, Levels
from tripbench.parts.target import Condition, Protection, Window
from tripbench.rules.logic import (
    FALSE,
    TRUE,
    Above,
    Const,
    Expr,
    Pin,
    after,
    all_of,
    any_of,
    stretch,
)
from tripbench.rules.table import Table
from tripbench_boards.fixture import stage
from tripbench_gateware.reference.rows import DAC_LEVELS

GATE_LEVELS_V = (GATE_LEVEL_V, 0.2)
"""Where a gate counts as off, with a healthy supply and with a nearly flat one."""
LEAST_CURRENT_A = 0.3
"""The power stage is off below this."""
IDLE_CURRENT_A = LEAST_CURRENT_A / 8
"""An order under this counts as none."""

_UNSTATED_SHARE, _UNSTATED_V, _UNSTATED_C = 0.7, 0.15, 5.0
_UNSTATED_FROM_SUPPLY_V = 0.6
_UNSTATED_PULL_OHMS, _PULL_SHARE, _LEAST_MOST_PUSH_V = 10e3, 0.4, 1.3
_LAG_TAUS = 11
"""A step of any size is then within one code of its end."""
_CURRENT_BEGINS_S = 15e-6
"""From the write to the switch, and on to where the current counts as flowing."""
_NEAR_REST_V, _LEAST_FETS_SHARE = 0.05, 0.5
_PAST_DIODE_V, _UNDER_DIODE_V, _LEAST_PUSH_V = 0.9, 0.45, 0.03
_FULL_CELL_V, _CELL_STEP_V = 5.0, 1.5
_GATE_STEPS_V = (GATE_LEVEL_V, 0.6)
_UNDER_GATE_V = _PUSH_SLACK_V = 0.1


class Seen(NamedTuple):
    """Neither holds while the output cannot be seen."""

    on: Expr
    off: Expr


def limits(hookup: Hookup, window: Window) -> tuple[float, float]:
    """Where a threshold may be. One that nobody limits may be far from its typical value."""
    window = hookup.judged_window(window)
    spread = _UNSTATED_SHARE * abs(window.nominal)
    if window.unit == "degC":
        spread = _UNSTATED_C
    elif window.supply_share:  # the doubt is that of its distance from the supply
        spread = _UNSTATED_FROM_SUPPLY_V
    elif window.unit == "V" and abs(window.nominal) >= 2:
        spread = 0.1 * abs(window.nominal)
    elif window.unit == "V" and not window.limited:
        spread = max(spread, _UNSTATED_V)
    return (
        window.nominal - spread if window.min is None else window.min,
        window.nominal + spread if window.max is None else window.max,
    )


def gate_floor_v(hookup: Hookup, name: str) -> float:
    """How far above VM a charge gate that is off may be, with some room."""
    lows = (r for r in hookup.target.readings if (r.measure, r.pin) == ("off_level", name))
    return _UNDER_GATE_V + max((low.window.high for low in lows), default=0.0)


def most_push_v(hookup: Hookup) -> float:
    """Above this, the part's own pull-down on VM may draw enough to pass for a closed switch."""
    if not hookup.carries_current:
        return math.inf
    pulls = (r for r in hookup.target.readings if (r.measure, r.pin) == ("pin_resistance", "vm"))
    ohms = min([_UNSTATED_PULL_OHMS, *(pull.window.low for pull in pulls)])
    return max(_PULL_SHARE * hookup.fixture.probe_limit_a * ohms, _LEAST_MOST_PUSH_V)


def hardest_pull_v(hookup: Hookup, sign: int, pack_v: float) -> float:
    """The power stage's limit for a large step, which must not starve across resistive FETs."""
    usual_v = hookup.compliance_v(sign, pack_v)
    if sign < 0 or not (hookup.pulse_is_cut and hookup.target.senses_on_vm):
        return usual_v
    most_v = min(most_push_v(hookup), hookup.scales.sources["compliance"].span[1])
    return max(usual_v, most_v)


def blur_s(hookup: Hookup) -> float:
    """The longest that the capacitor across a board can pass for a conducting switch.

    It takes a current whenever VM or a cell moves.
    """
    cells = len(hookup.cells)
    low, high = hookup.bounds("vm", _FULL_CELL_V * cells)
    return hookup.slew_s(high - low + _CELL_STEP_V * cells)


def linger_s(hookup: Hookup, trip: Condition) -> float:
    """How long a switch that this has opened may still look closed, as the capacitor charges."""
    pack_v = hookup.pack_v(hookup.rest)
    if trip.quantity == "current":
        pushed_s = hookup.slew_s(hookup.compliance_v(trip.sign, pack_v) + _PUSH_SLACK_V)
        return _surge_s(hookup) if hookup.pulse_is_cut else pushed_s
    low, high = hookup.bounds("vm", pack_v)
    return hookup.slew_s(max(-low, high))


def _surge_s(hookup: Hookup) -> float:
    """The same for the power stage, from one of its limits to the other."""
    pack_v = hookup.pack_v(hookup.rest)
    swing_v = hardest_pull_v(hookup, 1, pack_v) + hookup.compliance_v(-1, pack_v)
    return hookup.charging_s(swing_v, LEAST_CURRENT_A)[1]


class View:
    """`sources` names the source of each key that is driven. The other keys stay at `rest`.

    Cells that always move together may name one source, which saves rows. So do `spans`: the lowest
    and the highest level that a key will be given.
    """

    def __init__(
        self,
        table: Table,
        hookup: Hookup,
        sources: dict[str, str],
        rest: Levels,
        pass_s: float,
        spans: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self.table, self.hookup, self.pass_s = table, hookup, pass_s
        self._sources, self._rest, self._spans = sources, rest, spans or {}
        self._seen: dict[str, Seen] = {}

    def lag_s(self, condition: Condition) -> float:
        """How long after its DAC the device's pin may still be on the other side of a level."""
        key = self.hookup.key(condition.quantity, None)
        if key not in self._sources:
            return self.pass_s
        return _LAG_TAUS * self.hookup.taus_s(key, self._sources[key])[1] + self.pass_s

    def keys(self, condition: Condition) -> Collection[str]:
        return self.hookup.cells if condition.quantity == "cell" else [condition.quantity]

    def sure(self, condition: Condition, key: str) -> Expr:
        """It holds, wherever in its window the threshold is."""
        return self._beyond(key, condition.level, condition.above)

    def may(self, condition: Condition, key: str) -> Expr:
        return ~self._beyond(key, condition.level, not condition.above)

    def commanded(self, key: str, level: float, above: bool) -> Expr:
        """The source is beyond the level by more than its uncertainty."""
        hookup = self.hookup
        source = self._sources.get(key)
        if source is None:
            return Const((hookup.value(self._rest, key) > level) == above)
        scale = hookup.scales.sources[source]
        margin = hookup.uncertainty(key, source, level)
        clear = level + (margin if above else -margin)
        low, high = self._spans.get(key, (-math.inf, math.inf))
        if not low <= clear <= high:
            return Const((clear < low) == above)
        edge = hookup.to_source(key, clear)
        rising = above != key.startswith("ntc")
        code = (edge - scale.value(0)) / scale.lsb
        if not 0 <= code < 0xFFFF:
            return Const((code < 0) == rising)
        return Above(DAC_LEVELS + scale.channel.index, int(code), inverted=not rising)

    def _beyond(self, key: str, window: Window, above: bool) -> Expr:
        """The pin is beyond the whole window."""
        hookup = self.hookup
        rest_v, cells = hookup.pack_v(hookup.rest), len(hookup.cells)
        if not window.supply_share:
            return self._at_pin(key, limits(hookup, window)[above], above, rest_v)
        # The table cannot multiply, so it has a case for each of a few bounds on the supply.
        under = above == (window.supply_share > 0)
        cases = []
        for cell_v in self._supply_bounds(under):
            pack_v = cell_v * cells
            level = limits(hookup, window.shift(pack_v - rest_v))[above]
            bound = all_of(self.commanded(cell, cell_v, not under) for cell in hookup.cells)
            bound = self.table.let(bound) if 0 < cell_v < _FULL_CELL_V else TRUE
            cases.append(bound & self._at_pin(key, level, above, pack_v))
        return self.table.let(any_of(cases))

    def _supply_bounds(self, upper: bool) -> list[float]:
        """Cell levels just to one side of where a pack spends its time: at rest, full and flat."""
        hookup, side = self.hookup, 1 if upper else -1
        bounds = {hookup.target.rest_cell_v + side * _NEAR_REST_V, upper * _FULL_CELL_V}
        for protection in hookup.protections:
            if protection.trip.quantity == "cell":
                low, high = limits(hookup, protection.trip.level)
                bounds.add(
                    min(max((high if upper else low) + side * (high - low), 0), _FULL_CELL_V)
                )
        return sorted(bounds)

    def _at_pin(self, key: str, level: float, above: bool, pack_v: float) -> Expr:
        hookup, table = self.hookup, self.table
        if key != "vm" or not hookup.carries_current:
            return self.commanded(key, level, above)
        helps: Expr = FALSE
        hinders: Expr = FALSE
        for sign in (-1, 1):
            limits_v = (hookup.compliance_v(sign, pack_v), hardest_pull_v(hookup, sign, pack_v))
            if all((sign * limit_v > level) == above for limit_v in limits_v):
                helps |= self.loading(sign)
            else:
                hinders |= self.loading(sign)
        pushed = after(self.commanded(key, level, above) & ~hinders, blur_s(hookup)) | helps
        role = "discharge" if level > 0 else "charge"
        seen = [self.seen(output.name) for output in hookup.target.outputs if output.role == role]
        if (level > 0) == above:
            blocked = any_of(switch.off for switch in seen)
            if abs(level) < _UNDER_DIODE_V:  # so near to zero, either switch lets VM move
                blocked |= self.gently_probed() & ~Pin(hookup.fixture.inputs["flow"])
            # A conducting board holds VM at zero. But one that lets go under a load must not be
            # excused by the fall that it causes, so an open switch counts until it is seen closed.
            lasts_s = blur_s(hookup) + self.handover_s
            pushed &= table.let(stretch(blocked, lasts_s))
        return table.let(pushed)

    def may_pass_for(self, protection: Protection) -> Expr:
        """Across FETs that are not both on, the VM source may give the drop of its current."""
        hookup = self.hookup
        stated, fets = hookup.target.protection(protection.name).trip, hookup.target.board.fets
        least_v = min(map(abs, limits(hookup, stated.level)))
        if stated.quantity == "current":
            least_v *= _LEAST_FETS_SHARE * fets.ohms if fets else 0.0
        under = self.commanded("vm", stated.sign * least_v, not stated.above)
        return stretch(~under, blur_s(hookup))

    def blocking(self, condition: Condition) -> list[str]:
        """The switches of which one must be open before the VM source can meet this."""
        role = "discharge" if condition.above else "charge"
        past_diode = min(map(abs, limits(self.hookup, condition.level))) >= _PAST_DIODE_V
        names = self.hookup.switch_names
        return [name for name in names if not past_diode or self.hookup.output(name).role == role]

    @property
    def handover_s(self) -> float:
        """From the end of a pulse until the VM source shows the switch."""
        return 2 * self.hookup.settling_s(["vm"]) + 4 * self.pass_s

    def shows_promptly(self, trip: Condition) -> Expr:
        """Where only the VM source shows a current's trip, it pushes no further than a pulse."""
        hookup = self.hookup
        if trip.quantity != "current" or hookup.pulse_is_cut:
            return TRUE
        most_v = hookup.compliance_v(trip.sign, hookup.pack_v(hookup.rest)) + _PUSH_SLACK_V
        return self.commanded("vm", trip.sign * most_v, not trip.above)

    def loading(self, sign: int) -> Expr:
        """As `pushing`, where the current passes the FETs and not the shunt alone."""
        return self.pushing(sign) if self.hookup.pulse_is_cut else Const(not sign)

    def pushing(self, sign: int) -> Expr:
        """The power stage pushes this way, or with 0 is off."""
        if not self.hookup.carries_current:
            return Const(not sign)
        if not sign:
            return ~(self.pushing(1) | self.pushing(-1))
        return self.commanded("current", sign * IDLE_CURRENT_A, sign > 0)

    def seen(self, name: str) -> Seen:
        if name not in self._seen:
            on, off = self._gate(name) if name in self.hookup.gates else self._flow(name)
            self._seen[name] = Seen(self.table.let(on), self.table.let(off))
        return self._seen[name]

    def _settled(self, condition: Expr, source: str) -> Expr:
        return self.table.let(after(condition, self.hookup.settling_s([source]) + self.pass_s))

    def _gate_level_reaches(self, volts: float) -> Expr:
        scale = self.hookup.scales.sources["gate_level"]
        return Above(DAC_LEVELS + scale.channel.index, scale.code(0.95 * volts))

    def _gate(self, name: str) -> Seen:
        hookup = self.hookup
        output = hookup.output(name)
        pin = Pin(hookup.fixture.inputs[hookup.gates[name]])
        high: Expr = pin
        if output.role == "charge":
            # Its low level may be VM's, whether or not the part file says so. A high pin then
            # means nothing while VM is high as well.
            above_vm_v = gate_floor_v(hookup, name)
            low_vm = self.commanded("vm", GATE_LEVELS_V[-1] - _UNDER_GATE_V, False) | any_of(
                self._gate_level_reaches(level) & self.commanded("vm", level - above_vm_v, False)
                for level in _GATE_STEPS_V
            )
            high &= self._settled(low_vm, "vm")
        elif output.role == "discharge":  # with next to no supply, its low level may read as high
            high &= self._gate_level_reaches(_GATE_STEPS_V[-1])
        return Seen(high, ~pin) if output.on_high else Seen(~pin, high)

    def _flow(self, name: str) -> Seen:
        hookup, table = self.hookup, self.table
        output, inputs = hookup.output(name), hookup.fixture.inputs
        if output.role == "signal":
            return Seen(FALSE, FALSE)
        sign = 1 if output.role == "discharge" else -1
        begun_s = _CURRENT_BEGINS_S + stage.begun_s(hookup.fixture, LEAST_CURRENT_A)
        powered = table.let(after(self.loading(sign), begun_s + self.pass_s))
        powered &= self._settled(~self.loading(-sign), "current")
        probed = self.loading(0) & self.commanded("vm", sign * _PAST_DIODE_V, sign > 0)
        probed = self._settled(probed, "vm")
        # Each port of two has its own switch, and whoever drives VM picks the port by its sign.
        gentle = self.gently_probed((sign,) if hookup.target.board.port == "separate" else (-1, 1))
        power, flow = Pin(inputs["power"]), Pin(inputs["flow"])
        telling = probed & self.commanded("vm", most_push_v(hookup) + _PUSH_SLACK_V, False)
        on = after(powered & power, _surge_s(hookup)) | after(
            (telling | gentle) & flow, blur_s(hookup)
        )
        return Seen(on, (powered & ~power) | (probed & ~flow))

    def gently_probed(self, signs: Collection[int] = (-1, 1)) -> Expr:
        """VM pushes too weakly for a body diode, so current flows only with every switch on."""
        if not self.hookup.carries_current:
            return FALSE
        flowing_v = self.hookup.fixture.flowing_v
        # Conducting FETs short the part's own pull, for which `commanded` leaves room.
        least_v = max(_LEAST_PUSH_V, flowing_v - self.hookup.vm_droop_v(flowing_v))
        return self.table.let(
            any_of(
                self._settled(
                    self.loading(0)
                    & self.commanded("vm", sign * least_v, sign > 0)
                    & self.commanded("vm", sign * _UNDER_DIODE_V, sign < 0),
                    "vm",
                )
                for sign in signs
            )
        )
