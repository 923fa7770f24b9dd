"""The table's rows.

A pass runs the rows in order, one each cycle, through a one-bit accumulator. Rows are 27 bits, so
that one fits in a sequencer instruction.
"""

from amaranth.hdl import unsigned
from amaranth.lib import data, enum

ROWS = 1024
BITS = 256
TIMERS = 256
TIME_SHIFT = 4
"""Timers count in units of 2**TIME_SHIFT ticks."""
TIMER_BITS = 30
SCALE_SHIFT = 5

DAC_LEVELS = 32
"""Levels from this one on are the DACs' last codes; those below are the ADC's last samples."""
FLAG_PINS = 8
"""Pins from this one on are the sequencer's flags; those below are the digital inputs."""

OUTPUT_PORTS = 3
BALANCE_CELLS = 10
BALANCE_PORT = OUTPUT_PORTS
"""From this port on: the cells that want bleeding."""
ALARM_PORT = BALANCE_PORT + BALANCE_CELLS
"""The sequencer sees this port on its last input, so a program can stop at a violation."""
BALANCE_SHIFT = 12
"""The balancing times count in units of 2**BALANCE_SHIFT ticks."""


class RowOp(enum.Enum, shape=2):
    BIT = 0
    COMPARE = 1
    TIMER = 2
    """The accumulator becomes whether it has been true for the delay."""
    STORE = 3


class Combine(enum.Enum, shape=2):
    LOAD = 0
    AND = 1
    OR = 2


class Bit(data.Struct):
    address: unsigned(8)
    pin: unsigned(1)
    spare: unsigned(13)
    invert: unsigned(1)
    combine: Combine


class Compare(data.Struct):
    """Whether a level is above `code`."""

    code: unsigned(16)
    level: unsigned(6)
    invert: unsigned(1)
    combine: Combine


class Timer(data.Struct):
    units: unsigned(24)
    scaled: unsigned(1)
    """The delay is 2**SCALE_SHIFT times as long."""


class Store(data.Struct):
    address: unsigned(8)
    note: unsigned(1)
    """Log each change, as a NOTE event whose data is twice the address plus the new value."""
    keeps: unsigned(1)
    """While it is true, the next timer pauses on a false input and does not start over."""
    drives: unsigned(1)
    port: unsigned(4)
    last: unsigned(1)


class Body(data.Union):
    bit: Bit
    compare: Compare
    timer: Timer
    store: Store
    raw: unsigned(25)


class Row(data.Struct):
    body: Body
    op: RowOp


class Mode(data.Struct):
    """Stopping also rewinds the table, so that the next row that is loaded is the first."""

    running: unsigned(1)
    scans: unsigned(1)
    """Keep the ADC scanning, and run a pass after each scan."""
    emulates: unsigned(1)
    """Send the output ports and the balance switches to the shift register."""


class BalanceTimes(data.Struct):
    sample: unsigned(12)
    bleed: unsigned(12)
