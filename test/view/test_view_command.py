"""`pkm view` as a command and as a server. Everything here stays on loopback."""

import socket
import sys
import threading
from unittest import mock

import pytest

from pkm_dynamics.cli.main import main, make_parser
from viewing import PATIENCE, five_bar

viser = pytest.importorskip("viser")


@pytest.fixture
def refused(capsys):
    def run(*arguments):
        assert main(["view", *map(str, arguments)]) == 1
        printed = capsys.readouterr()
        assert printed.out == ""
        (line,) = printed.err.splitlines()
        return line

    return run


def test_it_listens_on_loopback_unless_told_otherwise():
    assert make_parser().parse_args(["view", "delta"]).host == "127.0.0.1"


def test_a_taken_port_is_refused(refused):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"cannot listen on port {port}" in refused("five_bar", "--port", port)
    assert "from 0 to 65535" in refused("five_bar", "--port", 70000)


def test_a_missing_extra_is_named(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    assert "pip install 'pkm_dynamics[view]'" in refused("five_bar")


def test_bad_files_are_refused_at_the_start(refused, tmp_path):
    assert "no such robot" in refused(tmp_path / "none.yaml", "--port", 0)
    move = tmp_path / "move.csv"
    move.write_text("t,x,z\n0,0,-0.5\n1,0,-0.9\n")
    film = tmp_path / "film.html"
    assert "cannot reach" in refused("five_bar", move, "--port", 0)
    assert "cannot reach" in refused("five_bar", move, "-o", film)
    assert not film.exists()


def test_a_film_replaces_no_input(refused, tmp_path):
    robot = five_bar(tmp_path)
    text = robot.read_text()
    (tmp_path / "film.html").symlink_to(robot)
    assert "is an input" in refused(robot, "-o", tmp_path / "film.html")
    assert "must end in .html" in refused(robot, "-o", robot)
    assert robot.read_text() == text


def test_a_film_lists_broken_limits_and_leaves_no_server(tmp_path, capsys):
    from pkm_dynamics.view.server import PrivateServer

    robot = five_bar(tmp_path, joints={"left_shoulder": {"effort": 30}})
    film = tmp_path / "film.html"
    with mock.patch.object(PrivateServer, "stop", autospec=True) as stop:
        stop.side_effect = viser.ViserServer.stop
        assert main(["view", str(robot), "--payload", "20", "-o", str(film)]) == 0
    stop.assert_called_once()
    assert stop.call_args.args[0].get_host() == "127.0.0.1"
    broken = "left_shoulder exceeds its effort limit of 30 N·m"
    printed = capsys.readouterr()
    assert printed.out == ""
    assert broken in printed.err
    assert broken in film.read_text(encoding="utf-8")


def test_a_share_request_opens_no_tunnel(monkeypatch):
    import msgspec
    from websockets.sync.client import connect

    from pkm_dynamics.view.server import PrivateServer, serving

    tunnel = mock.Mock()
    tunnel.return_value.get_status.return_value = "failed"
    monkeypatch.setattr("viser._viser.ViserTunnel", tunnel)
    handled = threading.Event()
    request = PrivateServer.request_share_url

    def watched(server):
        request(server)
        handled.set()

    monkeypatch.setattr(PrivateServer, "request_share_url", watched)
    with serving() as server:
        address = server.url.replace("http:", "ws:")
        version = [f"viser-v{viser.__version__}"]
        with connect(address, subprotocols=version, proxy=None, open_timeout=PATIENCE) as client:
            client.send(msgspec.msgpack.encode({"type": "ShareUrlRequest"}))
            assert handled.wait(PATIENCE)
        tunnel.assert_not_called()
        viser.ViserServer.request_share_url(server)  # the mock is where viser looks for its tunnel
        tunnel.assert_called_once()
