"""The grid's ROUTER socket. A message counts for the DER whose key sent it, and for no other."""

import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import msgpack
import zmq

from gridsim.complaints import Complaints
from gridsim.doorman import bind, guarded_router
from gridsim.grid import Grid, Outgoing
from powertalk import wire

log = logging.getLogger("grid")

#: While it waits, the grid checks this often that those it waits for are still connected.
CHECK_EVERY_MS = 50
#: A host that vanishes without closing its connection is given up after this long.
HEARTBEAT_MS, HEARTBEAT_TIMEOUT_MS = 1000, 5000
#: Lockstep waits this many patiences for an estimation, for each six agents that share the cores.
WINDOW_PATIENCE = 6
#: Lockstep waits out an agent's patience this many times in an epoch, then no more.
CHANCES = 2
_SEND_MORE, _SEND_NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@dataclass
class Seat:
    """The agent that speaks for one DER."""

    route: bytes = b""
    instance: str = ""
    lagging: bool = False
    """Lockstep does not wait for it, until it answers again."""
    stalls: tuple[int, int] = (-1, 0)
    """An epoch, and how often the wait ran out in it."""
    echo: wire.Echo | None = None


class Switchboard:
    def __init__(
        self,
        grid: Grid,
        listen: list[str],
        secret_key: str,
        public_keys: list[str],
        remote: list[int],
        patience_s: float,
        tell: Callable[..., None],
    ) -> None:
        self.grid, self.remote, self.patience_s, self.tell = grid, remote, patience_s, tell
        self.seats = [Seat() for _ in grid.links]
        self.run = secrets.token_hex(8)
        self.awaited: set[int] = set()
        self.dismissed: set[str] = set()
        """Processes that were told to die. A last hello of theirs may still be on its way."""
        self.deadline: float | None = None
        self.complain = Complaints(grid.plan.site.der_ids, tell).make
        self.pack = msgpack.Packer().pack

        self.socket = guarded_router(secret_key, public_keys, partial(self.complain, None))
        self.socket.rcvtimeo = CHECK_EVERY_MS
        if remote:
            self.socket.heartbeat_ivl = HEARTBEAT_MS
            self.socket.heartbeat_timeout = HEARTBEAT_TIMEOUT_MS
        self.endpoint = [bind(self.socket, endpoint) for endpoint in listen][-1]

    def exchange(self, outgoing: Outgoing, deadline: float | None) -> None:
        self.awaited.clear()
        self.deadline = deadline
        # Packed first: sent in one burst, they wake ZeroMQ's own thread less often.
        frames = [(der, self.pack(("slot", *each[:-1])), each[-1]) for der, each in outgoing]
        for der, frame, charge in frames:
            if charge:
                self.send(der, self.pack(("charge", *charge)))
            if self.send(der, frame) and (deadline or not self.seats[der].lagging):
                self.awaited.add(der)
        if deadline is None:
            self._wait_in_lockstep()
            return
        while self.awaited and self.serve_one(deadline):
            pass

    def idle_until(self, deadline: float) -> None:
        while self.serve_one(deadline):
            pass
        # Polling counts whole milliseconds; sleep the rest.
        time.sleep(max(deadline - time.monotonic(), 0))

    def dismiss(self, der: int) -> None:
        if der in self.remote:
            self.send(der, wire.encode("kill"))
        self.dismissed.add(self.seats[der].instance)
        self.seats[der] = Seat()
        self.tell("dismissed", der)

    def close(self) -> None:
        for der in range(len(self.seats)):
            self.send(der, wire.encode("stop"))
        self.socket.close()
        # Returns once the messages have left, or the socket's linger has run out.
        self.socket.context.term()

    def serve_one(self, deadline: float) -> bool:
        """Handle a message, if one comes before the deadline."""
        left_s = deadline - time.monotonic()
        if left_s <= 0 or not self.socket.poll(math.floor(min(left_s, 1000) * 1000)):
            return left_s > 1000
        self.receive()
        return True

    def send(self, der: int, frame: bytes) -> bool:
        seat = self.seats[der]
        if not seat.route:
            return False
        try:
            self.socket.send(seat.route, _SEND_MORE)
            self.socket.send(frame, _SEND_NOW)
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                self._lose(der, "its connection was lost")
            return False
        return True

    def receive(self) -> None:
        """Handle one message. Raises zmq.Again if none comes soon."""
        route, frame = self.socket.recv(), self.socket.recv(copy=False)
        der = int(frame.get("User-Id"))
        try:
            if frame.more:
                self.socket.recv_multipart(copy=False)
                raise wire.WireError("a message of several frames")
            site = self.grid.plan.site
            message = wire.decode_from_agent(
                frame.bytes, site.rated_v, bool(site.ders[der].battery)
            )
        except wire.WireError as error:
            self.complain(der, f"ignored {error}")
            return
        seat, grid = self.seats[der], self.grid
        if type(message) is wire.Answer and route == seat.route:
            spare_s = self.deadline - time.monotonic() if self.deadline else grid.slot_s
            if not grid.links[der].accept(*message, grid.tick, spare_s):
                self.complain(der, "ignored a set-point that answers no measurement")
                return
            if message.tick == grid.tick:
                self.awaited.discard(der)
            if seat.lagging:
                seat.lagging = seat.stalls >= (grid.epoch, CHANCES)
        elif isinstance(message, wire.Hello | wire.OtherProtocol):
            self._greet(der, route, message)
        elif route != seat.route:
            self.complain(der, "ignored a message from a connection that was not welcomed")
        elif isinstance(message, wire.Report):
            grid.take_report(der, *message)
        elif isinstance(message, wire.Echo):
            seat.echo = message

    def _wait_in_lockstep(self) -> None:
        grid, patience_s = self.grid, self.patience_s
        if not 0 <= grid.slot < grid.window_slot:
            patience_s *= WINDOW_PATIENCE * max(1, len(self.seats) / 6) if grid.slot >= 0 else 2
        give_up = time.monotonic() + patience_s
        if len(self.awaited) < len(self.seats) and self.socket.poll(0):
            self.receive()
        while self.awaited and time.monotonic() < give_up:
            try:
                self.receive()
            except zmq.Again:
                for der in list(self.awaited):
                    self.send(der, wire.encode("ping"))
        for der in self.awaited:
            seat = self.seats[der]
            earlier = seat.stalls[1] if seat.stalls[0] == grid.epoch else 0
            seat.lagging, seat.stalls = True, (grid.epoch, earlier + 1)
            self.complain(der, f"no answer in {patience_s:g} s; going on without it")

    def _greet(self, der: int, route: bytes, hello: wire.Hello | wire.OtherProtocol) -> None:
        refusal = self._refusal(der, route, hello)
        if refusal or isinstance(hello, wire.OtherProtocol):
            self.complain(der, f"refused: {refusal}")
            self._reply(route, wire.encode("refuse", refusal))
            return
        if hello.instance in self.dismissed:
            self._reply(route, wire.encode("kill"))
            return
        seat, link = self.seats[der], self.grid.links[der]
        if hello.instance != seat.instance:
            link.cut("its process was restarted")
            link.life += 1
        if not link.connected:
            log.info("DER %r joined, pid %d", hello.der_id, hello.pid)
            self.tell("joined", der, hello.pid, hello.confinement)
        if route != seat.route:
            link.unanswered.clear()
            self.seats[der] = Seat(route, hello.instance)
        link.connected = True
        self._reply(route, wire.encode("welcome", self.run))

    def _refusal(self, der: int, route: bytes, hello: wire.Hello | wire.OtherProtocol) -> str:
        plan, seat = self.grid.plan, self.seats[der]
        if isinstance(hello, wire.OtherProtocol):
            return (
                f"the agent speaks protocol {hello.version} and the grid {wire.PROTOCOL}; "
                "install the same powertalk on both with `powertalk deploy`"
            )
        if hello.der_id != plan.site.der_ids[der]:
            return f"this key is not that of DER {hello.der_id!r}"
        if hello.plan_hash != plan.hash:
            return "the bundle is stale: its plan is not this run's; run `powertalk deploy` again"
        if len(route) < wire.ROUTING_ID_BYTES:
            return f"the routing id must be {wire.ROUTING_ID_BYTES} or more random bytes"
        for other, taken in enumerate(self.seats):
            # ZeroMQ gives an id to one connection at a time, so its earlier owner has gone.
            if taken.route == route and other != der:
                self._lose(other, "its connection was lost")
        rival = hello.instance != seat.instance and route != seat.route
        if rival and self.send(der, wire.encode("ping")):
            return "a duplicate id: another agent is already connected as this DER"
        return ""

    def _reply(self, route: bytes, frame: bytes) -> None:
        try:
            self.socket.send_multipart([route, frame], zmq.DONTWAIT)
        except zmq.ZMQError:
            log.debug("a reply could not be sent")

    def _lose(self, der: int, reason: str) -> None:
        self.seats[der].route = b""
        self.awaited.discard(der)
        self.grid.links[der].cut(reason)
        self.complain(der, reason)
