"""A circuit as plain data, from which netlist, rule check, diagrams and SPICE decks all follow."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tripbench_boards.circuit.parts import PartType, Role, terminal_block
from tripbench_boards.circuit.passives import capacitor, in_series, resistor

GND = "GND"
BYPASS = "bypass"
"""The sheet of the supply pins' capacitors."""


@dataclass(frozen=True)
class Part:
    """One unit of a package. A pin whose net is None is left open on purpose."""

    ref: str
    type: PartType
    unit: int
    sheet: str
    nets: Mapping[str, str | None]
    note: str = ""

    def numbers(self, pin: str) -> tuple[str, ...]:
        numbers = self.type.pins[pin].numbers
        return (numbers[self.unit],) if self.type.units > 1 else numbers


@dataclass(frozen=True, order=True)
class Node:
    ref: str
    number: str
    name: str


class Design:
    """Parts go onto the current `sheet`. Nets are global, and are joined by their names."""

    def __init__(
        self,
        name: str,
        rails: Mapping[str, float],
        analog_rails: tuple[str, str],
        through_hole: bool = False,
    ) -> None:
        self.name, self.rails, self.through_hole = name, {GND: 0.0, **rails}, through_hole
        self.parts: list[Part] = []
        self.sheet = ""
        self._supplies = {"VP": analog_rails[0], "VN": analog_rails[1], "GND": GND}
        self._count: Counter[str] = Counter()
        self._local: Counter[str] = Counter()

    def net(self) -> str:
        """A new net that needs no name."""
        self._local[self.sheet] += 1
        return f"{self.sheet}.{self._local[self.sheet]}"

    def add(self, kind: PartType, note: str = "", /, **nets: str | None) -> None:
        """Every pin must be given, but for supply pins on the analog rails."""
        nets = {pin: net for pin, net in self._supplies.items() if pin in kind.pins} | nets
        if wrong := nets.keys() ^ kind.pins.keys():
            raise ValueError(f"{kind.number} on {self.sheet}: pins {sorted(wrong)}")
        last = next((p for p in reversed(self.parts) if p.type is kind), None)
        if last and last.unit + 1 < kind.units:
            self.parts.append(Part(last.ref, kind, last.unit + 1, self.sheet, nets, note))
            return
        self._place(kind, self.sheet, nets, note)
        if kind.prefix == "U":
            supplies = (nets[pin] for pin, spec in kind.pins.items() if spec.role is Role.PWRIN)
            for rail in supplies:
                if rail != GND:
                    self._place(capacitor(100e-9, self.through_hole), BYPASS, {"A": rail, "B": GND})

    def _place(
        self, kind: PartType, sheet: str, nets: Mapping[str, str | None], note: str = ""
    ) -> None:
        self._count[kind.prefix] += 1
        ref = f"{kind.prefix}{self._count[kind.prefix]}"
        self.parts.append(Part(ref, kind, 0, sheet, nets, note))

    def r(self, a: str, b: str, ohms: float) -> None:
        self.add(resistor(ohms, False, self.through_hole), A=a, B=b)

    def precise(self, a: str, b: str, ohms: float) -> None:
        """A resistance that sets a gain: of any value, from one or two close-tolerance parts."""
        values = in_series(ohms)
        ends = [a, *(self.net() for _ in values[1:]), b]
        for n, value in enumerate(values):
            self.add(resistor(value, True, self.through_hole), A=ends[n], B=ends[n + 1])

    def c(self, a: str, b: str, farads: float) -> None:
        self.add(capacitor(farads, self.through_hole), A=a, B=b)

    def connector(self, note: str, *nets: str, role: Role = Role.PASSIVE) -> None:
        pins = {str(n): net for n, net in enumerate(nets, 1)}
        self.add(terminal_block(dict.fromkeys(pins, role)), note, **pins)

    def packages(self) -> Iterator[Part]:
        """The first unit of each."""
        return (part for part in self.parts if part.unit == 0)

    def nets(self) -> dict[str, list[Node]]:
        found: defaultdict[str, dict[Node, None]] = defaultdict(dict)
        for part in self.parts:
            for pin, net in part.nets.items():
                if net is not None:
                    found[net] |= {
                        Node(part.ref, number, pin): None for number in part.numbers(pin)
                    }
        return {net: list(found[net]) for net in sorted(found)}
