"""The wire protocol: the one definition that the core and the host share.

A frame is a message and its CRC-32, SLIP-encoded (RFC 1055). SLIP and not COBS, because its encoder
needs no look-ahead buffer and block RAM is scarce. Numbers are little-endian.

    request:  Request, then for CONFIGURE and RUN the program's 32-bit words
    reply:    Reply, then an Identity for IDENTIFY, else the events from `acknowledged` on
"""

import hashlib
from functools import cache
from pathlib import Path

from amaranth.hdl import unsigned
from amaranth.lib import data, enum

VERSION = 1
MAGIC = int.from_bytes(b"TRIP", "little")
BAUD = 2_000_000
"""Exact on both boards' clocks and both USB bridges."""

SLIP_END, SLIP_ESC, SLIP_ESC_END, SLIP_ESC_ESC = 0xC0, 0xDB, 0xDC, 0xDD

TIME_BITS = 48
WAIT_SHIFT = 16
"""A request's `wait` counts in units of 2**WAIT_SHIFT ticks."""
WATCHDOG_S = 4.0
"""With no request open for this long, the core enters the safe state. CONFIGURE can change it."""

PROGRAM_WORDS = 255
"""A bank holds 256 words, and the frame's CRC lands in the one after the program."""
LOG_DEPTH = 256
EVENTS_PER_REPLY = 64

CELL_CHANNELS = 10
"""The cells are the first channels of both the DACs and the ADC."""
QUAD_DACS = 5
SENSE_DAC = 4 * QUAD_DACS
DAC_CHANNELS = SENSE_DAC + 1
SWITCH_BITS = 24
POWER_SWITCH = 23
"""The switch that connects the power stage. The interlock limits how long it stays closed."""
ADC_CHIPS = 4
ADC_POSITIONS = 8
ADC_CHANNELS = ADC_CHIPS * ADC_POSITIONS
"""Channel n is input n // ADC_CHIPS of chip n % ADC_CHIPS."""
PIN_INPUTS = 8
COMPARATORS = 4
INPUTS = PIN_INPUTS + COMPARATORS
ALARM_INPUT = INPUTS - 1
"""The last comparator shares its input with the reference protector's alarm."""


class Command(enum.Enum, shape=8):
    IDENTIFY = 0
    """Report the Identity. It changes no output, and starts the sequence numbers afresh."""
    STOP = 1
    """Enter the safe state, and clear the fault and the log."""
    POLL = 2
    CONFIGURE = 3
    """Run a program that may set the clamps and limits, and enable the outputs."""
    RUN = 4
    """Run a program, after the current one if there is one."""


class Fault(enum.Enum, shape=4):
    """Why the core entered the safe state by itself. The first one stays until STOP."""

    NONE = 0
    WATCHDOG = 1
    CLAMP = 2
    PULSE_TOO_LONG = 3
    PULSE_TOO_SOON = 4
    EMERGENCY_STOP = 5
    LOG_OVERFLOW = 6
    BAD_INSTRUCTION = 7
    LIVE_BATTERY = 8
    HARD_START = 9


class Request(data.Struct):
    sequence: unsigned(8)
    command: Command
    acknowledged: unsigned(16)
    wait: unsigned(15)
    """The reply comes once no program is left or the log fills up, and after this at the latest."""
    until_room: unsigned(1)
    """Reply as soon as another program can be queued."""


class Reply(data.Struct):
    sequence: unsigned(8)
    fault: Fault
    running: unsigned(1)
    queued: unsigned(1)
    enabled: unsigned(1)
    refused: unsigned(1)
    logged: unsigned(16)
    """How many events there have been since STOP, modulo 2**16."""


class Identity(data.Struct):
    magic: unsigned(32)
    version: unsigned(16)
    build_id: unsigned(32)
    clock_hz: unsigned(32)
    dac_channels: unsigned(8)
    adc_channels: unsigned(8)
    inputs: unsigned(8)
    reference_cells: unsigned(7)
    simulated: unsigned(1)
    """Set in a core that was compiled for simulation, whatever port it is reached through."""


class Kind(enum.Enum, shape=3):
    EDGE = 0
    """`source` is the input and `data` its new level."""
    DAC = 1
    """`source` is the channel and `data` its new code."""
    SWITCH = 2
    MARK = 3
    """`data` is a Marked."""
    SAMPLE = 4
    """`source` is the channel and `data` the sum of its codes."""
    DELAY = 5
    """`source` is the input that stopped the count and `time` the count, signed."""
    END = 6
    NOTE = 7
    """A bit of the reference protector changed: `data` is twice its address plus its value."""


class Marked(data.Struct):
    inputs: unsigned(INPUTS)
    met: unsigned(1)
    label: unsigned(11)


class Occurrence(data.Struct):
    """An event on its way to the log. It happened `age` ticks ago."""

    kind: Kind
    source: unsigned(5)
    data: unsigned(24)
    age: unsigned(8)


class Event(data.Struct):
    kind: Kind
    source: unsigned(5)
    data: unsigned(24)
    time: unsigned(TIME_BITS)


@cache
def build_id() -> int:
    """32 bits of a digest of the gateware's source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return int.from_bytes(digest.digest()[:4], "little")
