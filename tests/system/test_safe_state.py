"""A real `tripbench run --port` is signalled, and the simulated outputs are watched.

Simulated time stands still while the host thinks, and the host is held while a reply is simulated,
so neither the times nor the host's timeouts depend on the machine's load.
"""

import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from command_line import COMMAND
from tripbench_sim import Simulation

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")

BOARD = Path(__file__).parents[2] / "examples/ip3103.toml"
SLICE_S = 0.005
SAFE_V = 0.05


class Served:
    def __init__(self):
        import tty

        self._port = Simulation(BOARD).port()
        self._port.timeout = SLICE_S
        self.machine = self._port.machine
        self.near, self.far = os.openpty()
        tty.setraw(self.far)
        self._owed = False
        self.hosts = []

    def start(self, only, out):
        arguments = ["run", BOARD, "--port", os.ttyname(self.far), "--only", only, "--json", out]
        # A shell's background job would hand down an ignored SIGINT.
        ignored = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.hosts.append(subprocess.Popen([*COMMAND, *map(str, arguments)]))
        signal.signal(signal.SIGINT, ignored)
        return self.hosts[-1]

    @property
    def cell_v(self):
        return self.machine.bench.circuit.terminals["cell1"].at(self.machine.now_s)

    def is_safe(self):
        return not self.machine.bench.circuit.enabled and abs(self.cell_v) < SAFE_V

    def serve(self, host, until):
        give_up = time.monotonic() + 240
        while not until():
            assert time.monotonic() < give_up and self.machine.now_s < 60
            # Once the outputs are off, the host's own pace no longer matters.
            runs = self._owed or host.poll() is not None or not self.machine.bench.circuit.enabled
            idle = not self._owed and host.poll() is None and self.is_safe()
            if select.select([self.near], [], [], 0 if runs and not idle else 0.02)[0]:
                self._port.write(os.read(self.near, 4096))
                self._owed = True
                host.send_signal(signal.SIGSTOP)
            elif runs and not idle and (reply := self._port.read(1)):
                os.write(self.near, reply + self._port.read(self._port.in_waiting))
                self._owed = False
                host.send_signal(signal.SIGCONT)

    def passes(self, out):
        host = self.start("V_DOC2", out)
        self.serve(host, lambda: host.poll() is not None)
        return host.returncode == 0 and json.loads(out.read_text())["verdict"] == "pass"

    def interrupt(self, name, out):
        """At the start of a long wait, with the cell above its overcharge level."""
        host = self.start("V_OV", out)
        self.serve(host, lambda: self.cell_v > 4.25 or host.poll() is not None)
        assert self.cell_v > 4.25
        host.send_signal(getattr(signal, name))
        return host


@pytest.fixture
def served():
    served = Served()
    yield served
    for host in served.hosts:
        host.kill()
        host.wait()
    os.close(served.near)
    os.close(served.far)


@pytest.mark.parametrize(
    ("name", "within_s"),
    [("SIGINT", 0.6), pytest.param("SIGTERM", 0.6, marks=pytest.mark.slow), ("SIGKILL", 4.6)],
)
def test_the_outputs_are_safe_in_the_stated_time_and_the_next_run_works(
    served, tmp_path, name, within_s
):
    out = tmp_path / "run.json"
    host = served.interrupt(name, out)
    signalled_s = served.machine.now_s
    served.serve(host, served.is_safe)
    took_s = served.machine.now_s - signalled_s
    print(f"{name}: safe after {took_s:.3f} s")
    assert took_s <= within_s
    served.serve(host, lambda: host.poll() is not None)
    if name == "SIGKILL":
        assert not out.exists()
    else:
        assert (host.returncode, json.loads(out.read_text())["verdict"]) == (130, "aborted")
    assert served.passes(tmp_path / "next.json")


@pytest.mark.slow
def test_a_run_straight_after_a_killed_one_takes_the_live_outputs_over(served, tmp_path):
    served.interrupt("SIGKILL", tmp_path / "run.json").wait()
    assert not served.is_safe()
    assert served.passes(tmp_path / "next.json")
