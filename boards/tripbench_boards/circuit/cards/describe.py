"""The fixture file of a set of cards. Its error bounds are those of `tolerances`."""

import textwrap
from collections.abc import Iterator

from tripbench_boards.circuit.cards import tolerances
from tripbench_boards.circuit.cards.tolerances import Budget, Terms
from tripbench_boards.fixture.description import BOOSTED_CELLS, CELLS, GATES
from tripbench_gateware.protocol import POWER_SWITCH, SENSE_DAC

_HEAD = """\
# A set of cards: the base card, {cells} cell cards and the power card.
# Written by `python -m tripbench_boards.circuit`, from the cards' tolerance analysis.
format = 1
name = "{name}"
adc_ranges = ["0..2.56", "0..2.56", "0..2.56", "+-5.12", "+-5.12", "+-5.12", "+-1.28", "+-5.12"]

[analog]
clock_error = 50e-6
tau_tolerance = 0.25
cell_source_ohms = 0.01
cell_limit_a = 0.07
probe_limit_a = 1e-3
probe_ohms = 75
probe_overshoot_v = 0.8
gate_load_ohms = 9.99e6
gate_farads = 50e-12
pull_up_ohms = 100e3
leakage_a = 5e-9
comparator_delay_s = 250e-9
adc_lag_s = 15e-6
mute_tau_s = 5e-3
common_mode = 1e-6
hum_a = 10e-9
stage_ohms = 0.02
stage_steady_a = 2.8
stage_steady_s = 40
stage_burst_a = 28
stage_burst_s = 0.13
stage_henries = 1e-6
stage_least_a = 0.8
stage_start_s = 45e-6
stage_stop_s = 30e-6
# The meter's resistors and ADC over 3 K, and its shunt 13 K warmer from earlier pulses.
stage_drift = 0.002
# An estimate: 3 milliohm and 110 ppm/K, in an element of 0.04 J/K.
stage_heating = 8e-6
current_input_s = 2e-6
sense_to_vm_ohms = 22
aux_ohms = 11
aux_to_top_ohms = 2.8e3
cell_recovery_v = 0.25
cell_crosstalk = 0.004
bleed_crosstalk = 0.015
fine_tau_s = 0.55e-3
fine_ohms = 5e3
booster_overshoot_v = 0.65
booster_dip_v = 0.17
"""

_Row = tuple[str, int, str]
"""A channel's name, its index and its budget's name."""
_TAU_S = {"cell": 24e-6, "ntc": 100e-6, "current": 33e-6, "sense": 0.45e-6, "gate_level": 8e-6}
_TAU_S |= {"step_level": 8e-6, "aux": 160e-6}
_USUAL_TAU_S = 10e-6


def _sources(cells: int) -> Iterator[_Row]:
    yield from ((f"cell{n + 1}", n, "cell") for n in range(cells))
    yield from (("vm", 10, "pin"), ("aux", 11, "pin"), ("ntc1", 12, "ntc"), ("ntc2", 13, "ntc"))
    own = ("current", "compliance", "gate_level", "step_level", "power_level", "gate_load")
    yield from ((name, index, name) for index, name in enumerate(own, 14))
    yield "sense", SENSE_DAC, "sense"


def _meters(cells: int) -> Iterator[_Row]:
    yield from ((f"cell{n + 1}", n, "cell") for n in range(cells))
    yield from (("ntc1", 10, "ntc"), ("ntc2", 11, "ntc"))
    for kind, count in (("current", cells), ("fine", cells), ("power", min(cells, BOOSTED_CELLS))):
        yield from ((f"cell{n + 1}_{kind}", 12 + n, f"cell_{kind}") for n in range(count))
    yield from (("vm", 22, "pin"), ("aux", 23, "pin"))
    own = ("sense", "vm_fine", "vm_current", "aux_current")
    yield from ((name, index, name) for index, name in enumerate(own, 24))
    yield from ((f"gate{n}", 28 + n, "gate") for n in range(GATES))
    yield "current", 31, "current"


def _switches(cells: int) -> Iterator[tuple[str, int]]:
    yield from ((f"open{n + 1}", n) for n in range(cells))
    gates = [f"{kind}{n}" for kind in ("load", "pull_up") for n in range(GATES)]
    names = ("fine", "vm", "sense_to_vm", "aux", "aux_to_top", *gates, "boost", "supply")
    yield from ((name, bit) for bit, name in enumerate(names, CELLS))
    yield "power", POWER_SWITCH


def _up(value: float) -> str:
    """Three digits, never rounded down."""
    return f"{value * 1.005:.3g}"


def _comment(title: str, terms: Terms) -> list[str]:
    text = f"{title}: " + "; ".join(f"{name} {value:.2g}" for name, value in terms.items())
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="#   ") if terms else []


def _grade(name: str, budget: Budget) -> Iterator[str]:
    yield f"\n[grades.{name}]"
    yield from _comment("Gain", budget.gain)
    yield f"gain_error = {_up(sum(budget.gain.values()))}"
    yield from _comment("Offset", budget.offset)
    yield f"offset_share = {_up(sum(budget.offset.values()) / (budget.high - budget.low))}"
    yield from _comment(f"{budget.inl_codes:g} codes, and", budget.left)
    yield f"inl_codes = {_up(budget.left_codes) if budget.left else budget.inl_codes}"
    yield f"noise_codes = {budget.noise_codes}"


def description(cells: int = CELLS) -> str:
    name = "cards" if cells == CELLS else f"cards, {cells} of {CELLS} cells"
    lines, tables = [_HEAD.format(cells=cells, name=name).rstrip()], []
    for section, rows, budgets in (
        ("source", _sources(cells), tolerances.sources()),
        ("meter", _meters(cells), tolerances.meters(cells)),
    ):
        for kind, budget in budgets.items():
            lines += _grade(f"{kind}_{section}", budget)
        tables.append(f"\n[{section}s]")
        for channel, index, kind in rows:
            keys = f'channel = {index}, grade = "{kind}_{section}"'
            keys += f", low = {budgets[kind].low:.6g}, high = {budgets[kind].high:.6g}"
            if section == "source":
                keys += f", tau_s = {_TAU_S.get(channel, _TAU_S.get(kind, _USUAL_TAU_S)):g}"
            tables.append(f"{channel} = {{ {keys} }}")
    tables += ["\n[switches]", *(f"{switch} = {bit}" for switch, bit in _switches(cells))]
    inputs = (*(f"gate{n}" for n in range(GATES + 1)), "step", "flow", "power")
    tables += ["\n[inputs]", *(f"{name} = {bit}" for bit, name in enumerate(inputs))]
    return "\n".join([*lines, *tables, ""])
