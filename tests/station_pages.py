"""A station as its own process, a browser for it, and tools that a machine may lack."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

from command_line import COMMAND


def require(path, name):
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path


@contextmanager
def served(*arguments):
    """The address of `tripbench ARGUMENTS`, which must end cleanly on Ctrl-C."""
    command = [*COMMAND, *map(str, arguments), "--http-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield address
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 0
        finally:
            process.kill()


@contextmanager
def browser_page(**options):
    from playwright.sync_api import expect, sync_playwright

    chromium = require(shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(**options)
        browser.close()


def scan(page, *codes):
    """As a scanner does it: keys to whatever has the focus, then Enter."""
    for code in codes:
        page.keyboard.type(code)
        page.keyboard.press("Enter")
