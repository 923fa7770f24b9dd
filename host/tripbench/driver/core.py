"""Runs programs on the core and collects their events."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import serial

from tripbench.driver.assembler import Assembler
from tripbench.driver.link import Answer, Link, NoAnswerError
from tripbench.driver.packing import size, unpack
from tripbench.errors import TesterError
from tripbench_gateware import protocol
from tripbench_gateware.protocol import TIME_BITS, WAIT_SHIFT, Command, Fault, Kind

POLL_S = 0.5
_FAULTS = {
    Fault.WATCHDOG: "it heard nothing from the host for too long",
    Fault.CLAMP: "a program asked for a level beyond the output clamps",
    Fault.PULSE_TOO_LONG: "a current pulse lasted beyond its limit",
    Fault.PULSE_TOO_SOON: "a current pulse came before its rest was over",
    Fault.EMERGENCY_STOP: "the emergency stop is pressed, or its loop is open",
    Fault.LOG_OVERFLOW: "its event log overflowed, so an input is oscillating",
    Fault.BAD_INSTRUCTION: "a program held an instruction that it may not use",
}


class Event(NamedTuple):
    """`ticks` is the core's time, unwrapped; for a DELAY it is the count."""

    kind: Kind
    source: int
    data: int
    ticks: int


def _signed(ticks: int) -> int:
    half = 1 << TIME_BITS - 1
    return (ticks + half) % (2 * half) - half


class CoreDriver:
    """Every fault of the core or the link is a TesterError."""

    def __init__(self, port: serial.SerialBase) -> None:
        self._link = Link(port)
        self._received = 0
        self.latest_ticks = 0
        self.poll_s = POLL_S
        self.on_wait: Callable[[float], None] = lambda waited_s: None
        """Called after each poll of a running program, with the time that it has run."""

        identity = self._identify()
        self.clock_hz = identity["clock_hz"]
        self.reference_cells = identity["reference_cells"]
        self.simulated = bool(identity["simulated"])
        self.version = f"protocol {identity['version']}, build {identity['build_id']:08x}"

    def _identify(self) -> dict[str, int]:
        name = self._link.name
        try:
            body = self._link.transact(Command.IDENTIFY, give_up_s=1.0).body
        except NoAnswerError as error:
            if error.heard_bytes:
                raise TesterError(f"{name} is not a tester: something else answers there") from None
            raise TesterError(
                f"no tester answers on {name}: is it the right port, and is the board flashed?"
            ) from None
        identity = unpack(protocol.Identity, body)
        if identity["magic"] != protocol.MAGIC:
            raise TesterError(f"{name} is not a tester: something else answers there")
        for field, wanted in {
            "version": protocol.VERSION,
            "dac_channels": protocol.DAC_CHANNELS,
            "adc_channels": protocol.ADC_CHANNELS,
            "inputs": protocol.INPUTS,
            "build_id": protocol.build_id(),
        }.items():
            if identity[field] != wanted:
                raise TesterError(
                    f"the gateware on {name} does not match this tripbench ({field} is "
                    f"{identity[field]:#x}, not {wanted:#x}): run tripbench flash"
                )
        return identity

    def wait_units(self, span_s: float) -> int:
        return math.ceil(span_s * self.clock_hz / (1 << WAIT_SHIFT))

    def stop(self) -> None:
        """Enter the safe state, and clear any fault."""
        self._link.transact(Command.STOP)
        self._received = 0
        self.poll_s = POLL_S

    def run(self, program: Assembler, *, configure: bool = False) -> list[Event]:
        """Run a program to its end. The events include any since the last program."""
        events: list[Event] = []
        command = Command.CONFIGURE if configure else Command.RUN
        answer = self._exchange(command, events, program.words())
        self._finish(answer, events, program.longest_ticks)
        if not any(event.kind == Kind.END for event in events):
            raise TesterError("the tester was reset in the middle of a measurement")
        return events

    def queue(self, program: Assembler) -> list[Event]:
        """Queue a program behind the running one, and return once another can follow."""
        events: list[Event] = []
        answer = self._exchange(Command.RUN, events, program.words(), until_room=True)
        while answer.queued or answer.logged != self._received & 0xFFFF:
            answer = self._exchange(Command.POLL, events, until_room=True)
        return events

    def drain(self, longest_ticks: int) -> list[Event]:
        """Wait for the queued programs to end."""
        events: list[Event] = []
        self._finish(self._exchange(Command.POLL, events), events, longest_ticks)
        return events

    def _finish(self, answer: Answer, events: list[Event], longest_ticks: int) -> None:
        waited_s = 0.0
        while answer.running or answer.queued or answer.logged != self._received & 0xFFFF:
            if len(answer.body) < protocol.EVENTS_PER_REPLY * size(protocol.Event):
                waited_s += self.poll_s
                self.on_wait(waited_s)
            if waited_s > 2 * longest_ticks / self.clock_hz + 20 * self.poll_s:
                raise TesterError("a program on the tester did not end")
            answer = self._exchange(Command.POLL, events)

    def _exchange(
        self,
        command: Command,
        events: list[Event],
        program: Sequence[int] = (),
        *,
        until_room: bool = False,
    ) -> Answer:
        answer = self._link.transact(
            command,
            acknowledged=self._received,
            program=program,
            wait=(self.wait_units(self.poll_s), self.poll_s),
            until_room=until_room,
        )
        if answer.fault != Fault.NONE:
            raise TesterError(f"the tester made its outputs safe: {_FAULTS[answer.fault]}")
        behind = (answer.logged - self._received) & 0xFFFF
        unconfigured = command != Command.CONFIGURE and not (answer.enabled or answer.running)
        if behind > protocol.LOG_DEPTH or unconfigured:
            raise TesterError("the tester was reset in the middle of the run")
        if answer.refused:
            raise TesterError("the tester refused a program")
        step = size(protocol.Event)
        for start in range(0, len(answer.body), step):
            fields = unpack(protocol.Event, answer.body[start : start + step])
            kind, ticks = Kind(fields["kind"]), _signed(fields["time"])
            if kind != Kind.DELAY:
                ticks = self.latest_ticks + _signed(ticks - self.latest_ticks)
                self.latest_ticks = ticks
            events.append(Event(kind, fields["source"], fields["data"], ticks))
            self._received += 1
        return answer
