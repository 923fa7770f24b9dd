"""Stations that are killed at random moments, and one whose disk fills up.

This file is also the program that forks them, which saves a hundred start-ups.
"""

import os
import random
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from itertools import count

import pytest

from made_runs import FakeTester, make_line, wait_for
from tripbench.station.scans import scan
from tripbench.store import reading
from tripbench.store.database import Database


def operate(path, life, on_ready):
    """Keep two sites busy, and print each verdict that the page is given."""
    line = make_line(Database(path, create=True), FakeTester(), FakeTester())
    for number in count():
        if number == 3:  # a verdict has been shown, however slow the machine
            on_ready()
        site = line.sites[number % 2]
        status = wait_for(lambda site=site: (now := site.status).phase != "testing" and now)
        if status.phase == "unsaved":
            return
        if status.run:
            os.write(1, f"{status.serial} {status.run.record.verdict}\n".encode())
        scan(line, f"{'BAD' if number % 3 == 1 else 'A'}{life}-{number}", str(site.number))


def kill(path, times):
    chance = random.Random(7)
    # Whatever is loaded on first use is loaded here, once, and not in every child.
    with Database(f"{path}.warm", create=True) as database:
        line = make_line(database, FakeTester())
        scan(line, "A")
        line.close()
    for life in range(times):
        ready, say_ready = os.pipe()
        if (child := os.fork()) == 0:
            try:
                operate(path, life, lambda pipe=say_ready: os.write(pipe, b"."))
            finally:
                os._exit(1)
        os.close(say_ready)
        if life % 10:  # the others die while they open, recover or create the database
            os.read(ready, 1)
        time.sleep(chance.uniform(0, 0.1))
        os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        os.close(ready)


def fill(path, size):
    operate(path, 0, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))


@pytest.mark.parametrize(
    ("mishap", "amount"), [pytest.param("kill", 100, marks=pytest.mark.slow), ("fill", 400_000)]
)
def test_every_verdict_shown_is_stored_and_no_run_is_partial(tmp_path, mishap, amount):
    path = tmp_path / "results.db"
    done = subprocess.run(
        [sys.executable, __file__, mishap, path, str(amount)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=500,
    )
    shown = dict(line.split() for line in done.stdout.splitlines())
    assert set(shown.values()) == {"pass", "fail"}
    with Database(path) as database:
        records = [run.record for run in reading.each_run(database, reading.Selection(False))]
    assert shown.items() <= {record.serial: record.verdict for record in records}.items()
    assert all(r.passed != r.serial.startswith("BAD") and len(r.measurements) == 2 for r in records)
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        rows = [
            connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
            for table in ("runs", "measurements")
        ]
    assert rows == [len(records), 2 * len(records)]
    print(f"{len(shown)} verdicts shown, {len(records)} stored")


if __name__ == "__main__":
    {"kill": kill, "fill": fill}[sys.argv[1]](sys.argv[2], int(sys.argv[3]))
