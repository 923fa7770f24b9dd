import itertools

import pytest

from scripted_port import ScriptedPort, identity, reply
from tripbench.driver.assembler import Assembler
from tripbench.driver.core import CoreDriver
from tripbench.errors import TesterError
from tripbench_gateware import protocol
from tripbench_gateware.protocol import Fault, Kind

WRAP = 1 << 48
ENABLED, RUNNING, REFUSED = 0x40, 0x10, 0x80


def event(kind, time):
    return bytes([kind.value, 0, 0, 0]) + (time % WRAP).to_bytes(6, "little")


def run(*replies):
    return CoreDriver(ScriptedPort(identity(), *replies)).run(Assembler())


def test_the_identity_is_read():
    core = CoreDriver(ScriptedPort(identity(clock_hz=50_000_000, simulated=1)))
    assert (core.clock_hz, core.simulated) == (50_000_000, True)
    assert not CoreDriver(ScriptedPort(identity())).simulated


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("version", protocol.VERSION + 1),
        ("build_id", protocol.build_id() ^ 1),
        ("dac_channels", 3),
        ("adc_channels", 3),
        ("inputs", 3),
    ],
)
def test_other_gateware_is_refused_with_the_cure(field, value):
    with pytest.raises(TesterError, match=f"{field} is {value:#x}.*tripbench flash"):
        CoreDriver(ScriptedPort(identity(**{field: value})))


def test_another_device_with_the_same_framing_is_not_a_tester():
    with pytest.raises(TesterError, match="not a tester"):
        CoreDriver(ScriptedPort(identity(magic=1)))


def test_events_are_gathered_over_polls_and_their_times_unwrapped():
    times = [WRAP // 3, 2 * WRAP // 3, WRAP - 5, WRAP + 9]
    marks = b"".join(event(Kind.MARK, time) for time in times)
    rest = event(Kind.DELAY, -2) + event(Kind.END, WRAP + 20)
    events = run(reply(1, ENABLED | RUNNING, 4, marks), reply(2, ENABLED, 6, rest))
    assert [found.ticks for found in events] == [*times, -2, WRAP + 20]


@pytest.mark.parametrize("fault", [fault for fault in Fault if fault != Fault.NONE])
def test_every_fault_of_the_core_is_a_tester_error(fault):
    with pytest.raises(TesterError, match=r"made its outputs safe: \w"):
        run(reply(1, fault.value))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (reply(1, ENABLED | REFUSED), "refused"),
        (reply(1, 0), "reset"),
        (reply(1, ENABLED), "reset"),
        (reply(1, ENABLED, logged=5000), "reset"),
    ],
)
def test_a_program_that_did_not_run_to_its_end_is_a_tester_error(answer, cause):
    with pytest.raises(TesterError, match=cause):
        run(answer)


def test_a_program_that_never_ends_does_not_hang_the_host():
    forever = (reply(n, ENABLED | RUNNING) for n in itertools.count(1))
    with pytest.raises(TesterError, match="did not end"):
        run(*itertools.islice(forever, 200))
