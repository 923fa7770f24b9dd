"""Builds the sequencer's programs, in codes and clock ticks."""

from collections.abc import Mapping
from enum import Enum

from tripbench.driver.packing import pack
from tripbench_gateware import instructions as isa
from tripbench_gateware.instructions import Op, When
from tripbench_gateware.protocol import PROGRAM_WORDS, Kind


class Label:
    """A place in a program. It may be jumped to before it is placed."""

    address: int | None = None


class Assembler:
    def __init__(self) -> None:
        self._words: list[int] = []
        self._jumps: list[tuple[int, Label, When]] = []
        self.longest_ticks = 0
        """The sum of all timers: no program here runs much longer."""

    def __len__(self) -> int:
        return len(self._words)

    def emit(self, op: Op, layout: type = isa.Span, **fields: int | Enum) -> None:
        self._words.append(pack(isa.Instruction, op=op, operand=pack(layout, **fields)))

    def set(self, channel: int, code: int, *, log: bool = True) -> None:
        self.emit(Op.SET, isa.Level, channel=channel, code=code, log=log)

    def step(self, channel: int, codes: int, *, log: bool = False) -> None:
        if not -0x8000 <= codes < 0x8000:
            raise ValueError(f"a step of {codes} codes is too large")
        self.emit(Op.STEP, isa.Level, channel=channel, code=codes & 0xFFFF, log=log)

    def switch(self, closed: int) -> None:
        self.emit(Op.SWITCH, isa.Switches, closed=closed)

    def timer(self, ticks: int, *, chained: bool = False) -> None:
        if not 0 <= ticks < 1 << 47:
            raise ValueError(f"{ticks} ticks is not a time that the core can wait")
        if ticks >> 24:
            self.emit(Op.HIGH, value=ticks >> 24)
        self.emit(Op.TIMER, value=ticks & 0xFFFFFF, chained=chained)
        self.longest_ticks += ticks

    def wait(self, levels: Mapping[int, bool] | None = None, *, any_one: bool = False) -> None:
        """Until the inputs have these levels or the timer ends. With none, for the timer."""
        self.emit(
            Op.WAIT,
            isa.Match,
            mask=sum(1 << bit for bit in levels or {}),
            levels=sum(high << bit for bit, high in (levels or {}).items()),
            any=any_one or not levels,
        )

    def place(self, label: Label) -> Label:
        label.address = len(self._words)
        return label

    def jump(self, label: Label, when: When = When.ALWAYS) -> None:
        self._jumps.append((len(self._words), label, when))
        self._words.append(0)

    def count(self, repeats: int) -> None:
        """Load the counter so that a loop closed by When.COUNTING runs this many times."""
        if not 1 <= repeats <= 0x10000:
            raise ValueError(f"a loop cannot run {repeats} times")
        self.emit(Op.COUNT, value=repeats - 1)

    def mark(self, label: int) -> None:
        self.emit(Op.MARK, value=label)

    def sample(self, channel: int, conversions: int) -> None:
        if not 1 <= conversions <= 255:
            raise ValueError(f"the core sums 1 to 255 conversions, not {conversions}")
        self.emit(Op.SAMPLE, isa.Level, channel=channel, code=conversions)

    def compare(self, comparator: int, channel: int, low: int, high: int) -> None:
        self.emit(Op.COMPARE_LOW, isa.Threshold, comparator=comparator, code=low)
        fields = {"comparator": comparator, "channel": channel, "code": high, "on": 1}
        self.emit(Op.COMPARE_HIGH, isa.Threshold, **fields)

    def compare_off(self, comparator: int) -> None:
        self.emit(Op.COMPARE_HIGH, isa.Threshold, comparator=comparator)

    def arm(self, kind: Kind, source: int, stops: int) -> None:
        self.emit(Op.ARM, isa.Arm, kind=kind, source=source, stops=stops)

    def clamp(self, channel: int, low: int, high: int) -> None:
        self.emit(Op.CLAMP_LOW, isa.Level, channel=channel, code=low)
        self.emit(Op.CLAMP_HIGH, isa.Level, channel=channel, code=high)

    def end(self) -> None:
        self.emit(Op.END)

    def words(self) -> list[int]:
        """The program, with its END."""
        words = [*self._words, pack(isa.Instruction, op=Op.END)]
        if len(words) > PROGRAM_WORDS:
            raise ValueError(f"a program of {len(words)} words does not fit in {PROGRAM_WORDS}")
        for index, label, when in self._jumps:
            if label.address is None:
                raise ValueError("a label is jumped to but never placed")
            operand = pack(isa.Jump, address=label.address, when=when)
            words[index] = pack(isa.Instruction, op=Op.JUMP, operand=operand)
        return words
