"""Robots to view, and a real browser that may reach only the viewer's own server."""

import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
import yaml

from checks import ROOT

PATIENCE = 240
"""Seconds. A browser that renders in software is slow on a busy computer."""
CHROMIUM_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def five_bar(folder, **keys):
    """Write the shipped five-bar's robot file with further keys, and return it.

    Its shoulders are at x = ±0.1 and z = 0, its arms are 0.3 m long, and its forearms 0.45 m.
    """
    fields = yaml.safe_load((ROOT / "config/five_bar.yaml").read_text())
    fields["urdf"] = str(ROOT / "urdf/five_bar.urdf.xacro")
    path = folder / "robot.yaml"
    path.write_text(yaml.safe_dump(fields | keys))
    return path


def until(condition, what, step=lambda: time.sleep(0.05)):
    """Return the first true value of `condition`, and call `step` between the tries."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        step()
    return value


@contextmanager
def viewer(*arguments):
    """Run `pkm view` on a free port. Yield the process and its address."""
    command = [sys.executable, "-m", "pkm_dynamics", "view", *map(str, arguments), "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read()
            yield process, re.fullmatch(r"Open (\S+) in a browser\. .*\n", line)[1]
        finally:
            process.send_signal(signal.SIGTERM)


@contextmanager
def browser_page(url, width=900, height=600):
    """Yield a page that shows `url`. Every request for anything else is aborted, and fails."""
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    own = (url, "blob:", "data:")
    strays = []
    errors = []

    def guard(route):
        if route.request.url.startswith(own):
            route.continue_()
        else:
            strays.append(route.request.url)
            route.abort()

    def on_socket(socket):
        if not socket.url.startswith(url.replace("http:", "ws:")):
            strays.append(socket.url)

    with playwright.sync_playwright() as driver:
        options = {"executable_path": chromium, "args": CHROMIUM_FLAGS, "timeout": PATIENCE * 1000}
        browser = driver.chromium.launch(**options)
        try:
            context = browser.new_context(viewport={"width": width, "height": height})
            context.set_default_timeout(PATIENCE * 1000)
            context.route("**/*", guard)
            page = context.new_page()
            page.on("websocket", on_socket)
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.goto(url)
            yield page
        finally:
            browser.close()
    assert not strays
    assert not errors
