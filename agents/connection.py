"""An agent's socket to the grid. It keeps trying, so start order and outages do not matter."""

import logging
import os
import socket
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from powertalk.bundle import Credentials
from powertalk.wire import ROUTING_ID_BYTES

log = logging.getLogger("agent")

#: An idle agent says hello this often, and starts afresh after this long with no reply.
HELLO_EVERY_MS = 500
SILENCE_S = 6.0
#: With no back-off, so that an agent that has long been idle joins a new run at once.
REDIAL_MS = 200

HUNG_UP = "the grid hung up, as it does when its key has changed"
HANDSHAKE_FAILURES: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "the grid does not know this agent's key",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "the grid's key is not the one in this bundle",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: HUNG_UP,
}


def resolve(endpoint: str) -> tuple[str, int]:
    """The endpoint with its host as an address, and its port. A confined agent has no DNS."""
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    while True:
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        except socket.gaierror as error:
            log.warning("cannot find the grid's host %r (%s); trying again", host, error.strerror)
            time.sleep(SILENCE_S)
            continue
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        name = f"[{address[0]}]" if family == socket.AF_INET6 else address[0]
        return f"tcp://{name}:{port}", int(port)


class Connection:
    def __init__(self, credentials: Credentials, endpoint: str, greeting: list[bytes]) -> None:
        self.credentials, self.endpoint, self.greeting = credentials, endpoint, greeting
        self.context = zmq.Context()
        self.complaint = self.last_failure = ""
        self._open()

    def receive(self) -> bytes:
        """The next frame from the grid, however long that takes."""
        while True:
            try:
                frame = self.socket.recv()
            except zmq.Again:
                self._idle()
            else:
                self.silent_ms, self.last_failure = 0, ""
                return frame

    def send(self, frame: bytes) -> None:
        """Dropped if the grid is out of reach: it would be stale on arrival."""
        try:
            self.socket.send(frame)
        except zmq.Again:
            log.debug("a message to the grid was dropped")

    def complain(self, text: str) -> None:
        """Log a trouble once, though it comes with every message."""
        if text != self.complaint:
            self.complaint = text
            log.error("%s", text)

    def _open(self) -> None:
        self.socket = dealer = self.context.socket(zmq.DEALER)
        dealer.linger, dealer.rcvtimeo, dealer.sndtimeo = 0, HELLO_EVERY_MS, 0
        dealer.ipv6 = "[" in self.endpoint
        dealer.reconnect_ivl = REDIAL_MS
        # ZeroMQ reserves ids that start with a zero byte.
        dealer.routing_id = b"a" + os.urandom(ROUTING_ID_BYTES)
        dealer.curve_serverkey = self.credentials.grid_key.encode()
        dealer.curve_publickey = self.credentials.public_key.encode()
        dealer.curve_secretkey = self.credentials.secret_key.encode()
        self.monitor = dealer.get_monitor_socket(sum(HANDSHAKE_FAILURES))
        dealer.connect(self.endpoint)
        self.silent_ms = 0
        self._greet()

    def _greet(self) -> None:
        for frame in self.greeting:
            self.send(frame)

    def _idle(self) -> None:
        while self.monitor.poll(0):
            cause = HANDSHAKE_FAILURES[recv_monitor_message(self.monitor)["event"]]
            repeated, self.last_failure = cause == self.last_failure, cause
            if cause == HUNG_UP and not repeated:
                # A grid that is closing hangs up too, once.
                continue
            remedy = "if this bundle is stale, run `powertalk deploy` again"
            self.complain(f"refused: {cause}; {remedy}")
        self.silent_ms += HELLO_EVERY_MS
        if self.silent_ms < SILENCE_S * 1000:
            self._greet()
            return
        # ZeroMQ does not redial after a refusal, nor notice a link that went dead.
        self.socket.disable_monitor()
        self.monitor.close(0)
        self.socket.close()
        self._open()
