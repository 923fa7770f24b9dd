"""The names that a fixture's channels may have, and what must hold between the channels."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tripbench_boards.fixture import BOOSTED_CELLS, CELLS, GATES, Fixture
from tripbench_gateware.protocol import POWER_SWITCH


class AdcRange(NamedTuple):
    register: int
    low_v: float
    high_v: float


ADC_RANGES = {
    "+-10.24": AdcRange(0x0, -10.24, 10.24),
    "+-5.12": AdcRange(0x1, -5.12, 5.12),
    "+-2.56": AdcRange(0x2, -2.56, 2.56),
    "+-1.28": AdcRange(0x3, -1.28, 1.28),
    "+-0.64": AdcRange(0xB, -0.64, 0.64),
    "0..10.24": AdcRange(0x5, 0.0, 10.24),
    "0..5.12": AdcRange(0x6, 0.0, 5.12),
    "0..2.56": AdcRange(0x7, 0.0, 2.56),
    "0..1.28": AdcRange(0xF, 0.0, 1.28),
}

_CELLS = [f"cell{n}" for n in range(1, CELLS + 1)]
_GATES = [f"gate{n}" for n in range(GATES)]
_BOTH = dict.fromkeys([*_CELLS, "sense", "vm", "aux"], "V") | {
    "ntc1": "ohm",
    "ntc2": "ohm",
    "current": "A",
}
SOURCE_UNITS = (
    _BOTH
    | dict.fromkeys(["compliance", "gate_level", "step_level"], "V")
    | dict.fromkeys(["power_level", "gate_load"], "A")
)
METER_UNITS = (
    _BOTH
    | dict.fromkeys(["vm_fine", *_GATES], "V")
    | dict.fromkeys(["vm_current", "aux_current"], "A")
    | {f"{cell}_{kind}": "A" for cell in _CELLS for kind in ("current", "fine")}
    | {f"{cell}_power": "A" for cell in _CELLS[:BOOSTED_CELLS]}
)

# For each switch and input, the sources and meters without which it means nothing.
SWITCHES: Mapping[str, tuple[str, ...]] = {
    **{f"open{n}": (f"sources.cell{n}",) for n in range(1, CELLS + 1)},
    "fine": ("meters.cell1_fine",),
    "vm": ("sources.vm",),
    "sense_to_vm": ("sources.sense",),
    "aux": ("sources.aux",),
    "aux_to_top": (),
    **{f"load{n}": ("sources.gate_load", f"meters.gate{n}") for n in range(GATES)},
    **{f"pull_up{n}": () for n in range(GATES)},
    "boost": ("meters.cell1_power",),
    "supply": (),
    "power": ("sources.current", "sources.compliance"),
}
INPUTS: Mapping[str, tuple[str, ...]] = {
    **{f"gate{n}": ("sources.gate_level",) for n in range(GATES + 1)},
    "step": ("sources.sense", "sources.step_level"),
    "flow": ("sources.vm",),
    "power": ("sources.current", "sources.power_level"),
}


def problems(fixture: Fixture) -> Iterator[str]:
    """Why this fixture cannot work or is not safe, each as `place: cause`."""
    sources = {name: channel.index for name, channel in fixture.sources.items()}
    yield from _missing(fixture)
    yield from _shared("sources", sources, "channel")
    yield from _shared("meters", {name: c.index for name, c in fixture.meters.items()}, "channel")
    yield from _shared("switches", fixture.switches, "bit")
    yield from _shared("inputs", fixture.inputs, "input")
    for name, bit in fixture.switches.items():
        if (name == "power") != (bit == POWER_SWITCH):
            yield (
                f"switches.{name}: the interlock times bit {POWER_SWITCH}, "
                "so power must be on it and no other switch may be"
            )
    for name, channel in fixture.sources.items():
        if not channel.low <= 0 <= channel.high:
            yield f"sources.{name}: its range must include 0, where an unused source is held"


def _missing(fixture: Fixture) -> Iterator[str]:
    needs: dict[str, tuple[str, ...]] = {
        **{f"switches.{name}": SWITCHES[name] for name in fixture.switches},
        **{f"inputs.{name}": INPUTS[name] for name in fixture.inputs},
        # Only this switch puts the power stage under the interlock.
        "sources.current": ("switches.power",),
        **{f"sources.{pin}": (f"switches.{pin}",) for pin in ("vm", "aux")},
        **{f"meters.{gate}": (f"inputs.{gate}",) for gate in _GATES},
    }
    # A part's outputs take the gates in order.
    for n in range(1, GATES + 1):
        needs[f"inputs.gate{n}"] = (*INPUTS[f"gate{n}"], f"inputs.gate{n - 1}")
    for n, cell in enumerate(_CELLS):
        # The meter is what finds a live battery before the source is connected.
        needs[f"sources.{cell}"] = (f"meters.{cell}", f"sources.{_CELLS[max(n - 1, 0)]}")
        needs[f"meters.{cell}_fine"] = ("switches.fine",)
        needs[f"meters.{cell}_power"] = ("switches.boost",)
    present = {
        f"{section}.{name}"
        for section in ("sources", "meters", "switches", "inputs")
        for name in getattr(fixture, section)
    }
    if "sources.cell1" not in present:
        yield "sources.cell1: missing"
    for place, needed in needs.items():
        if place in present:
            yield from (f"{place}: it needs {other}" for other in needed if other not in present)


def _shared(section: str, indices: Mapping[str, int], noun: str) -> Iterator[str]:
    first: dict[int, str] = {}
    for name, index in indices.items():
        other = first.setdefault(index, name)
        if _input_of(other) != _input_of(name):
            yield f"{section}.{name}: {noun} {index} is taken by {other}"


def _input_of(name: str) -> str:
    """The ranges of one cell's current may share an ADC input."""
    cell, _, kind = name.partition("_")
    return f"{cell}_current" if cell in _CELLS and kind else name
