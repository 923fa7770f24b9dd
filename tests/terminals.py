"""Pseudo-terminals with a simulated tester, or something else, at the far end."""

import os
import select
import signal
import subprocess
import threading
from contextlib import contextmanager, suppress

from command_line import COMMAND

_START_S = 600  # with a cold cache the server compiles the core first


@contextmanager
def served_tester(*arguments):
    """The path of `tripbench sim`'s terminal. SIGTERM must end the server cleanly."""
    command = [*COMMAND, "sim", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert select.select([server.stdout], [], [], _START_S)[0]
            path = server.stdout.readline().strip()
            assert path, "the server did not start"
            yield path
            server.send_signal(signal.SIGTERM)
            assert server.wait(60) == 0
        finally:
            server.kill()


@contextmanager
def other_device(respond):
    """The path of a terminal that sends `respond(what it heard)` every few milliseconds."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    done = threading.Event()

    def serve():
        while not done.is_set():
            heard = os.read(near, 4096) if select.select([near], [], [], 0.01)[0] else b""
            with suppress(BlockingIOError):
                os.write(near, respond(heard))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        done.set()
        thread.join()
        os.close(near)
        os.close(far)
