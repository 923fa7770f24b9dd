import pytest
import serial

import tripbench_sim
from slip_reference import slip, with_crc
from tripbench import InputError, Tester


def test_the_url_sets_the_part_and_its_true_values():
    port = serial.serial_for_url("sim://lpb3044-adas?set=t_SHORT=400us&seed=2")
    with Tester(port) as tester:
        record = tester.run("LPB3044-ADAS", only=["t_SHORT"])
    assert (record.simulated, record.verdict) == (True, "fail")
    assert record.measurement("t_SHORT").value == pytest.approx(400e-6, abs=2e-6)
    with pytest.raises(serial.PortNotOpenError):
        port.read()


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("LPB9", "LPB9"),
        ("LPB1006?sede=1", "unknown field 'sede'"),
        ("LPB1006?no-release", "unknown field"),
        ("LPB1006?seed=x", "not a whole number"),
        ("LPB1006?fault=nonsense", "unknown fault"),
    ],
)
def test_a_bad_url_says_why(rest, cause):
    with pytest.raises(serial.SerialException, match=cause):
        serial.serial_for_url(f"sim://{rest}")
    with pytest.raises(InputError, match=cause):
        Tester(f"sim://{rest}")


def test_time_moves_only_in_a_read_and_at_a_turn_around():
    port = tripbench_sim.Simulation("LPB1006").port()
    port.timeout = 2.0
    port.write(b"\xc0")
    assert port.machine.now_s == 0
    assert port.read() == b""
    assert port.machine.now_s == pytest.approx(2.0)
    port.write(slip(with_crc(bytes(6))))
    assert port.machine.now_s == pytest.approx(2.016)
    assert port.read(9)[5:] == b"TRIP"
    assert port.machine.now_s < 2.017
