"""Which connection speaks for which DER: greeting agents, reaching them and losing them."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import dataclass

import zmq

from gridsim.grid import Grid
from gridsim.transport.auth import Listener
from gridsim.transport.complaints import Complaints
from powertalk import wire

log = logging.getLogger("grid")

_SEND_MORE, _SEND_NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@dataclass
class Connection:
    """To the agent that speaks for one DER."""

    route: bytes = b""
    instance: str = ""
    descriptor: int = -1
    """Of its TCP connection."""
    lagging: bool = False
    """Lockstep does not wait for it, until it answers again."""
    stalls: tuple[int, int] = (-1, 0)
    """An epoch, and how often the wait ran out in it."""
    echo: wire.Echo | None = None


class Connections:
    def __init__(
        self, grid: Grid, listener: Listener, complaints: Complaints, tell: Callable[..., None]
    ) -> None:
        self.grid, self.listener, self.complain, self.tell = grid, listener, complaints.make, tell
        self.socket = listener.socket
        self.of = [Connection() for _ in grid.links]
        self.run = secrets.token_hex(8) + wire.SCHEDULES
        self.dismissed: set[str] = set()
        """Processes that were told to die. A last hello of theirs may still be on its way."""

    def send(self, der: int, frame: bytes) -> bool:
        route = self.of[der].route
        if not route:
            return False
        try:
            self.socket.send(route, _SEND_MORE)
            self.socket.send(frame, _SEND_NOW)
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                self._lose(der)
            return False
        return True

    def notice_hang_ups(self) -> None:
        """A schedule ends with its agent's connection, and not only when the next send fails."""
        for descriptor in self.listener.hang_ups():
            for connection, link in zip(self.of, self.grid.links, strict=True):
                if connection.descriptor == descriptor:
                    connection.descriptor = -1
                    link.drop_schedule()

    def dismiss(self, der: int) -> None:
        self.dismissed.add(self.of[der].instance)
        self.of[der] = Connection()
        self.tell("dismissed", der)

    def greet(
        self, der: int, route: bytes, descriptor: int, hello: wire.Hello | wire.OtherProtocol
    ) -> None:
        refusal = self._refusal(der, route, hello)
        if refusal or isinstance(hello, wire.OtherProtocol):
            self.complain(der, f"refused: {refusal}")
            self._reply(route, wire.encode("refuse", refusal))
            return
        if hello.instance in self.dismissed:
            self._reply(route, wire.encode("kill"))
            return
        # A new connection may have the descriptor of one that has closed.
        self.notice_hang_ups()
        connection, link = self.of[der], self.grid.links[der]
        if hello.instance != connection.instance:
            link.cut("its process was restarted")
            link.life += 1
            link.protocol = 2 if hello.instance.endswith(wire.SCHEDULES) else 1
        if not link.connected:
            log.info("DER %r joined, pid %d, protocol %d", hello.der_id, hello.pid, link.protocol)
            self.tell("joined", der, hello.pid, hello.confinement, link.protocol)
        if route != connection.route:
            link.unanswered.clear()
            self.of[der] = connection = Connection(route, hello.instance)
        connection.instance, connection.descriptor, link.connected = (
            hello.instance,
            descriptor,
            True,
        )
        self._reply(route, wire.encode("welcome", self.run))

    def _refusal(self, der: int, route: bytes, hello: wire.Hello | wire.OtherProtocol) -> str:
        plan, connection = self.grid.plan, self.of[der]
        if isinstance(hello, wire.OtherProtocol):
            return (
                f"the agent's hello is of protocol {hello.version}, and the grid takes only that "
                f"of protocol {wire.PROTOCOL}, with which protocol 2 also opens; "
                "install the same powertalk on both with `powertalk deploy`"
            )
        if hello.der_id != plan.site.der_ids[der]:
            return f"this key is not that of DER {hello.der_id!r}"
        if hello.plan_hash != plan.hash:
            return "the bundle is stale: its plan is not this run's; run `powertalk deploy` again"
        if len(route) < wire.ROUTING_ID_BYTES:
            return f"the routing id must be {wire.ROUTING_ID_BYTES} or more random bytes"
        for other, taken in enumerate(self.of):
            # ZeroMQ gives an id to one connection at a time, so its earlier owner has gone.
            if taken.route == route and other != der:
                self._lose(other)
        rival = hello.instance != connection.instance and route != connection.route
        if rival and self.send(der, wire.encode("ping")):
            return "a duplicate id: another agent is already connected as this DER"
        return ""

    def _reply(self, route: bytes, frame: bytes) -> None:
        try:
            self.socket.send_multipart([route, frame], zmq.DONTWAIT)
        except zmq.ZMQError:
            log.debug("a reply could not be sent")

    def _lose(self, der: int) -> None:
        reason = "its connection was lost"
        self.of[der].route = b""
        self.grid.links[der].cut(reason)
        self.complain(der, reason)
