"""Virtual ports as sockets, and the client that every port option uses for them."""

import socket
from contextlib import closing

import pytest
import serial

from browline import BrowlineError
from browline.boards.line import SerialLine
from browline.emulation import virtual_port
from browline.emulation.socket_port import SocketPort
from browline.front_ends.ports import SerialPort


@pytest.fixture
def server():
    with closing(SocketPort()) as port:
        yield port


def client_of(server):
    return closing(SerialPort(server.path, 115200))


def take(port, count):
    """It waits for as long as the bytes need."""
    data = b""
    while len(data) < count:
        data += port.read()
    return data


def await_client(server):
    while not server.has_client():
        pass


def test_every_byte_crosses_both_ways(server):
    every_byte = bytes(range(256))
    with client_of(server) as client:
        client.write(every_byte)
        assert take(server, 256) == every_byte
        server.write(every_byte[::-1])
        assert take(client, 256) == every_byte[::-1]
        assert (client.read(), server.read()) == (b"", b"")


def test_pyserials_own_client_can_use_it(server):
    with serial.serial_for_url(server.path) as client:
        client.write(b"b")
        assert take(server, 1) == b"b"
        server.write(b"frame")
        assert client.read(5) == b"frame"


def test_it_listens_on_loopback_alone(server):
    assert "socket://{}:{}".format(*server._listener.getsockname()) == server.path
    assert server.path.startswith("socket://127.0.0.1:")


def test_nothing_is_kept_for_a_later_reader(server):
    server.write(b"before anyone")
    with client_of(server):
        await_client(server)
        while not server.unsent:
            server.write(bytes(1 << 16))
    while server.has_client():
        pass
    server.write(b"between the two")
    with client_of(server) as second:
        await_client(server)
        server.write(b"now")
        assert take(second, 3) == b"now"


def test_clients_that_write_and_leave_at_once_are_all_heard(server):
    for line in (b"pull\n", b"plug\n", b"power\n"):
        with client_of(server) as client:
            client.write(line)
    assert take(server, 16) == b"pull\nplug\npower\n"


def test_a_second_client_is_turned_away_and_the_first_goes_on(server):
    with client_of(server) as first, closing(SerialLine(server.path)) as second:
        with pytest.raises(OSError):
            second.write(b"intruder")
            while True:
                server.has_client()
                second.read(0)
        first.write(b"first")
        assert take(server, 5) == b"first"


def test_a_reader_that_stalls_holds_the_writer_back_and_loses_nothing(server):
    piece = bytes(range(256)) * 256
    with client_of(server) as client:
        pieces = 0
        while not client.unsent:  # pyserial's client would never return from this
            client.write(piece)
            pieces += 1
        received = bytearray()
        while len(received) < pieces * len(piece):
            client.write(b"")
            received += server.read(1 << 16)
    assert received == piece * pieces


@pytest.mark.skipif(not virtual_port._HAS_TERMINALS, reason="this system has no pseudo-terminals")
def test_a_write_to_a_full_serial_device_returns():
    with closing(virtual_port.VirtualPort()) as device, client_of(device) as port:
        port.write(b"x" * (1 << 20))
        assert 0 < len(port.unsent) < 1 << 20
        assert take(device, 1).startswith(b"x")


def test_an_unplugged_socket_falls_silent_and_comes_back_under_its_name(server):
    with client_of(server) as client:
        await_client(server)
        server.unplug()
        client.write(b"into the void")
        assert (client.read(), client.read()) == (b"", b"")
        with pytest.raises(BrowlineError, match=r"nothing listens there.*browline emulate"):
            SerialPort(server.path, 115200)
        server.plug()
        while not server.has_client():
            client.read()
        server.write(b"back")
        assert take(client, 4) == b"back"
        assert server.read() == b""


def test_a_boards_line_tells_when_its_socket_is_gone_and_opens_it_again(server):
    with closing(SerialLine(server.path)) as line:
        await_client(server)
        server.unplug()
        with pytest.raises(OSError):
            line.read(60)
        assert not line.reopen(0)
        server.plug()
        assert line.reopen(60)
        line.write(b"again")
        assert take(server, 5) == b"again"


@pytest.mark.parametrize(
    "name", ["socket://127.0.0.1", "socket://127.0.0.1:0", "socket://127.0.0.1:70000", "socket://", "loop://"]
)
def test_a_name_that_is_no_port_is_refused_before_any_connection(name, monkeypatch):
    monkeypatch.delattr(socket, "create_connection")
    for opening in (SerialLine, lambda name: SerialPort(name, 115200)):
        with pytest.raises(BrowlineError, match=r"is no port's name.*socket://127\.0\.0\.1:N"):
            opening(name)


def test_without_pseudo_terminals_every_virtual_port_is_a_socket(monkeypatch):
    monkeypatch.setattr(virtual_port, "_HAS_TERMINALS", False)
    for port in (virtual_port.open_virtual_port(), virtual_port.open_usb_port("rp2040")):
        with closing(port):
            assert port.path.startswith("socket://127.0.0.1:")
