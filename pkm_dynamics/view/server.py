"""viser's server, held to one address and with its sharing turned off."""

from __future__ import annotations

import ipaddress
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import rich
import viser

from pkm_dynamics.errors import InputError, warn

LOOPBACK = "127.0.0.1"
_LAST_PORT = 65535


class PrivateServer(viser.ViserServer):
    """A server that opens no tunnel to viser's public relay, whatever a client asks.

    Hiding the share button is not enough, because any client can still send the request.
    """

    def request_share_url(self, verbose: bool = True) -> None:
        """Do nothing."""

    @property
    def url(self) -> str:
        """The address to open on this computer."""
        address = ipaddress.ip_address(self.get_host())
        host = f"[{address}]" if address.version == 6 else str(address)
        return f"http://{'localhost' if address.is_unspecified else host}:{self.get_port()}"


@contextmanager
def serving(host: str = LOOPBACK, port: int = 0) -> Iterator[PrivateServer]:
    """Yield a running server, or raise `InputError`. Port 0 is any that is free."""
    address = _free_address(host, port)
    with ExitStack() as stack:
        console = rich.get_console()  # viser prints its banners there, even if it is not verbose
        stack.callback(setattr, console, "quiet", console.quiet)
        console.quiet = True
        server = PrivateServer(address, port, verbose=False)
        stack.callback(server.stop)
        if port not in (0, server.get_port()):  # it was taken just now, and viser has moved on
            raise _cannot_listen(host, port, "it is in use")
        if not ipaddress.ip_address(address).is_loopback:
            warn(f"Anyone who can reach {host} can see this robot, and the messages about it.")
        server.gui.configure_theme(control_width="large", show_logo=False, show_share_button=False)
        yield server


def _free_address(host: str, port: int) -> str:
    """Return the host's numeric address, once it is sure that a server can listen there.

    viser would take the next port without a word, and would hang on a wrong host.
    """
    if not 0 <= port <= _LAST_PORT:
        raise InputError(f"--port must be from 0 to {_LAST_PORT}, not {port}.")
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the server will
            trial.bind(address)
    except OSError as cause:
        raise _cannot_listen(host, port, cause.strerror or str(cause)) from None
    except ValueError:
        raise _cannot_listen(host, port, "no host can have this name") from None
    return str(address[0])


def _cannot_listen(host: str, port: int, reason: str) -> InputError:
    return InputError(
        f"cannot listen on port {port} of '{host}' ({reason}). Give another --port or --host. "
        "With --port 0, any free port is taken."
    )
