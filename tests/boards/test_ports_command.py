import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from command_line import tripbench
from scripted_port import identity
from terminals import other_device


@pytest.fixture
def plug_in(monkeypatch):
    found = []
    monkeypatch.setattr(list_ports, "comports", lambda: found)

    def add(path, vid, pid):
        found.append(ListPortInfo(str(path)))
        found[-1].vid, found[-1].pid = vid, pid

    return add


def listing(*flags):
    done = tripbench("ports", *flags)
    assert done.status == 0
    return dict(line.split(maxsplit=1) for line in done.out.splitlines())


def test_only_the_boards_bridges_are_asked_unless_all_are_wanted(plug_in, tmp_path):
    heard_by_meter = bytearray()

    def meter(heard):
        heard_by_meter.extend(heard)
        return heard

    with (
        other_device(lambda heard: heard and identity()) as tester,
        other_device(meter) as instrument,
    ):
        gone = str(tmp_path / "unplugged")
        plug_in(tester, 0x0403, 0x6010)
        plug_in(gone, 0x0403, 0x6015)
        plug_in(instrument, 0x067B, 0x2303)
        lines = listing()
        assert len(lines) == 3
        assert lines[tester].startswith("tester, 24 MHz")
        assert lines[gone].startswith("there is no port")
        assert lines[instrument].startswith("not asked") and not heard_by_meter
        assert "is not a tester" in listing("--all")[instrument]


def test_an_empty_list_says_so(plug_in):
    assert tripbench("ports").out == "No tester found.\n"
