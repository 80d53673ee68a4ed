"""`pkm view`: the robot in a browser, or a film of its motion."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from pkm_dynamics.cli import load_options
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.files import replacing

if TYPE_CHECKING:
    from pkm_dynamics.view.content import Source

SUMMARY = "Show the robot in a browser, to drag it or to play a motion."

_HOST = "127.0.0.1"
_PORT = 8080


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("input", type=Path, nargs="?", metavar="MOVE.csv", help="the motion (default: the demo)")
    add("--smooth", action="store_true", help="take the noise of a recording out of the input")
    add("-o", "--output", type=Path, metavar="FILM.html", help="write a film, and serve nothing")
    add("--host", default=_HOST, help=f"the address to listen on (default {_HOST})")
    add("--port", type=int, default=_PORT, help=f"0 is any free port (default {_PORT})")
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write the film, or else serve the viewer until Ctrl-C."""
    try:
        import_module("viser")
    except ImportError:
        raise InputError("view needs viser: pip install 'pkm_dynamics[view]'") from None
    from pkm_dynamics.view.content import Source  # no other command should wait for these imports

    load = load_options.read(arguments)
    source = Source(arguments.robot, arguments.input, arguments.smooth, load)
    if arguments.output:
        _write_film(source, arguments.output)
    else:
        _serve(source, arguments.host, arguments.port)


def _write_film(source: Source, path: Path) -> None:
    from pkm_dynamics.view.film import film

    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a film is a web page, so its name must end in .html.")
    with replacing(path) as scratch:
        content = source.read()
        if content.refusal:
            raise content.refusal
        scratch.write_text(film(content), encoding="utf-8")
    for violation in content.violations:
        warn(violation)


def _serve(source: Source, host: str, port: int) -> None:
    from pkm_dynamics.view.app import Viewer
    from pkm_dynamics.view.server import serving

    with serving(host, port) as server:  # first, so that a taken port is refused at once
        content = source.read()
        if content.refusal and source.table:
            raise content.refusal
        with closing(Viewer(server, source, content)) as viewer:
            print(f"Open {server.url} in a browser. Ctrl-C ends the viewer.", flush=True)
            while True:
                viewer.step()
