import pytest

from command_line import tripbench

BITSTREAMS = {"icebreaker": "ff0000ff 7eaa997e 5100", "ulx3s": "ff00 00 ffffffbdb3 ffff"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The only folder on PATH, with a bitstream for each board."""
    monkeypatch.setenv("PATH", str(tmp_path))
    for name, content in BITSTREAMS.items():
        (tmp_path / f"my {name}").write_bytes(bytes.fromhex(content))
    return tmp_path


def fake_loader(folder, script='printf "%s\\n" "$@" > arguments'):
    (folder / "openFPGALoader").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "openFPGALoader").chmod(0o755)


@pytest.mark.parametrize(("board", "name"), [("icebreaker", "ice40_generic"), ("ulx3s", "ulx3s")])
def test_the_loader_gets_the_board_and_the_file(folder, board, name):
    fake_loader(folder)
    file = folder / f"my {board}"
    done = tripbench("flash", board, "--bitstream", file)
    assert done.status == 0 and "Flashed" in done.out
    arguments = (folder / "arguments").read_text().splitlines()
    assert arguments == ["--board", name, "--write-flash", str(file)]


@pytest.mark.parametrize(("name", "cause"), [("my ulx3s", "not a bitstream"), ("x", "cannot read")])
def test_a_wrong_or_missing_file_is_not_flashed(folder, name, cause):
    fake_loader(folder)
    assert cause in tripbench("flash", "icebreaker", "--bitstream", folder / name).error(2)
    assert not (folder / "arguments").exists()


def test_the_loader_s_failure_is_passed_on(folder):
    fake_loader(folder, "echo 'Error: unable to open ftdi device'; echo bye; exit 1")
    done = tripbench("flash", "ulx3s", "--bitstream", folder / "my ulx3s")
    assert "unable to open ftdi device" in done.error(4)


def test_a_missing_loader_is_reported_before_any_build(folder):
    done = tripbench("flash", "ulx3s", "--out", folder / "build")
    assert "apt install openfpgaloader" in done.error(4)
    assert not (folder / "build").exists()
