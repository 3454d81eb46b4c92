"""Who may connect to the grid: CURVE keys checked through ZAP, one for each agent."""

import contextlib
import struct
import threading
from collections.abc import Callable, Iterator, Sequence

import zmq
from zmq.utils import z85

from powertalk.errors import PowertalkError
from powertalk.wire import MAX_MESSAGE_BYTES

ZAP_ENDPOINT = "inproc://zeromq.zap.01"
MONITOR_ENDPOINT = "inproc://hang-ups"
#: An event's kind, and the descriptor that it is about.
MONITOR_EVENT = struct.Struct("=HI")
#: A host that vanishes without closing its connection is given up after this long.
VANISHED_S = 5
BIND_HINTS: dict[int, str] = {
    zmq.EADDRINUSE: "; is another run going?",
    zmq.EADDRNOTAVAIL: "; if this machine's address has changed, run `powertalk deploy` again",
}


class Listener:
    """A ROUTER that admits `public_keys` alone. A message has its key's index as its `User-Id`."""

    def __init__(
        self, secret_key: str, public_keys: Sequence[str], complain: Callable[[str], None]
    ) -> None:
        context = zmq.Context()
        _start_authenticator(context, public_keys, complain)
        self.socket = router = context.socket(zmq.ROUTER)
        router.curve_server, router.curve_secretkey = True, secret_key.encode()
        router.router_mandatory, router.linger = True, 500
        router.maxmsgsize, router.rcvhwm = MAX_MESSAGE_BYTES, 100
        router.monitor(MONITOR_ENDPOINT, zmq.EVENT_DISCONNECTED)
        self.monitor = context.socket(zmq.PAIR)
        # ZeroMQ's thread would block on a full monitor.
        self.monitor.rcvhwm = 0
        self.monitor.connect(MONITOR_ENDPOINT)

    def open(self, fleet_endpoint: str | None) -> str:
        """Listen on loopback, and for the fleet if there is one. Returns the former's endpoint."""
        local = self._bind("tcp://127.0.0.1:0")
        if fleet_endpoint:
            # A listener keeps the options that it was bound with, so these are the fleet's alone.
            # They are the kernel's: with ZeroMQ's own heartbeats, a peer that fills its queue and
            # hangs up aborts the process (libzmq issues 3937 and 4364).
            router = self.socket
            router.tcp_keepalive, router.tcp_keepalive_cnt = 1, VANISHED_S - 1
            router.tcp_keepalive_idle = router.tcp_keepalive_intvl = 1
            router.tcp_maxrt = 1000 * VANISHED_S
            self._bind(fleet_endpoint)
        return local

    def hang_ups(self) -> Iterator[int]:
        """The descriptors of the connections that have closed since the last call."""
        while self.monitor.poll(0):
            yield MONITOR_EVENT.unpack(self.monitor.recv_multipart()[0])[1]

    def close(self) -> None:
        """Returns once the last messages have left, or the socket's linger has run out."""
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close()
        self.socket.context.term()

    def _bind(self, endpoint: str) -> str:
        self.socket.ipv6 = "[" in endpoint
        try:
            self.socket.bind(endpoint)
        except zmq.ZMQError as error:
            number = error.errno or 0
            cause = zmq.strerror(number) + BIND_HINTS.get(number, "")
            raise PowertalkError(f"the grid cannot listen on {endpoint}: {cause}") from error
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _start_authenticator(
    context: zmq.Context[zmq.Socket[bytes]], keys: Sequence[str], complain: Callable[[str], None]
) -> None:
    """pyzmq's own authenticator would do, but it loads asyncio and so slows every launch."""
    users = {z85.decode(key.encode()): str(der).encode() for der, key in enumerate(keys)}
    requests = context.socket(zmq.REP)
    requests.linger = 0
    requests.bind(ZAP_ENDPOINT)

    def answer_request() -> None:
        version, number, _, address, _, mechanism, *shown = requests.recv_multipart()
        user = users.get(shown[0]) if mechanism == b"CURVE" and shown else None
        if user is None:
            complain(f"refused an unknown key from {address.decode(errors='replace')}")
        verdict = [b"200", b"OK", user] if user else [b"400", b"unknown key", b""]
        requests.send_multipart([version, number, *verdict, b""])

    def answer_requests() -> None:
        with requests, contextlib.suppress(zmq.ContextTerminated):
            while True:
                answer_request()

    threading.Thread(target=answer_requests, daemon=True).start()
