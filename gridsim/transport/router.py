"""The grid's messages. Each counts for the DER whose key sent it, and for no other."""

import math
import time
from collections.abc import Callable
from functools import partial

import msgpack
import zmq

from gridsim.grid import Grid, Outgoing
from gridsim.transport.auth import Listener
from gridsim.transport.complaints import Complaints
from gridsim.transport.connections import Connections
from powertalk import readings, wire
from powertalk.signals import OPENING_SLOT

#: While it waits, the grid checks this often that those it waits for are still connected.
CHECK_EVERY_MS = 50
#: Lockstep waits this many patiences for an estimation, for each six agents that share the cores.
WINDOW_PATIENCE = 6
#: Lockstep waits out an agent's patience this many times in an epoch, then no more.
CHANCES = 2
#: One wait on the socket is at most this long, so that it fits a C integer of milliseconds.
LONGEST_POLL_S = 1000


class Router:
    def __init__(
        self,
        grid: Grid,
        fleet_endpoint: str | None,
        secret_key: str,
        public_keys: list[str],
        remote: list[int],
        patience_s: float,
        tell: Callable[..., None],
    ) -> None:
        self.grid, self.remote, self.patience_s, self.tell = grid, remote, patience_s, tell
        complaints = Complaints(grid.plan.site.der_ids, tell)
        self.complain = complaints.make
        self.listener = Listener(secret_key, public_keys, partial(self.complain, None))
        self.endpoint = self.listener.open(fleet_endpoint)
        self.socket = self.listener.socket
        self.socket.rcvtimeo = CHECK_EVERY_MS
        self.connections = Connections(grid, self.listener, complaints, tell)
        self.awaited: set[int] = set()
        self.pack = msgpack.Packer().pack

    def exchange(self, outgoing: Outgoing) -> None:
        grid, connections = self.grid, self.connections
        if grid.slot == OPENING_SLOT:
            connections.notice_hang_ups()
        self.awaited.clear()
        # Packed first: sent in one burst, they wake ZeroMQ's own thread less often.
        for der, frame in [(der, self._frame(der, batch)) for der, batch in outgoing]:
            if connections.send(der, frame) and not connections.of[der].lagging:
                self.awaited.add(der)
        if not grid.realtime:
            self._wait_in_lockstep()

    def idle_until(self, deadline: float) -> None:
        while self.serve_one(deadline):
            pass
        # Polling counts whole milliseconds; sleep the rest.
        time.sleep(max(deadline - time.monotonic(), 0))
        # A grid that is behind still takes the answers that have come, but no flood of them.
        for _ in range(2 * len(self.connections.of)):
            if not self.socket.poll(0):
                break
            self.receive()
        self.connections.notice_hang_ups()

    def dismiss(self, der: int) -> None:
        if der in self.remote:
            self.connections.send(der, wire.encode("kill"))
        self.connections.dismiss(der)

    def close(self) -> None:
        for der in range(len(self.connections.of)):
            self.connections.send(der, wire.encode("stop"))
        self.listener.close()

    def serve_one(self, deadline: float) -> bool:
        """Handle a message, if one comes before the deadline."""
        left_s = deadline - time.monotonic()
        if left_s <= 0 or not self.socket.poll(math.floor(min(left_s, LONGEST_POLL_S) * 1000)):
            return left_s > LONGEST_POLL_S
        self.receive()
        return True

    def receive(self) -> None:
        """Handle one message. Raises zmq.Again if none comes soon."""
        route, frame = self.socket.recv(), self.socket.recv(copy=False)
        der, site = int(frame.get("User-Id")), self.grid.plan.site
        try:
            if frame.more:
                self.socket.recv_multipart(copy=False)
                raise wire.WireError("a message of several frames")
            battery = site.ders[der].battery is not None
            message = wire.decode_from_agent(frame.bytes, site.rated_v, battery)
        except wire.WireError as error:
            self.complain(der, f"ignored {error}")
            return
        connection = self.connections.of[der]
        if type(message) is wire.Answer and route == connection.route:
            self._take(der, message)
        elif isinstance(message, wire.Hello | wire.OtherProtocol):
            self.connections.greet(der, route, int(frame.get(zmq.SRCFD)), message)
        elif isinstance(message, wire.Unbuilt):
            if not self.grid.links[der].connected:
                self.tell("unbuilt", der, message.cause)
        elif route != connection.route:
            self.complain(der, "ignored a message from a connection that was not welcomed")
        elif isinstance(message, wire.Report):
            self.grid.take_report(der, *message)
        elif isinstance(message, wire.Echo):
            connection.echo = message

    def _frame(self, der: int, batch: bytes) -> bytes:
        if self.grid.links[der].protocol > 1:
            frame: bytes = self.pack(("readings", batch))
        else:
            frame = self.pack(("slot", *readings.without_charge(batch)))
        return frame

    def _take(self, der: int, answer: wire.Answer) -> None:
        grid, connection = self.grid, self.connections.of[der]
        # An answer that is here before its slot is played is in time, however late the grid is.
        now_s = min(time.monotonic(), grid.next_s) if grid.realtime else grid.now_s
        if not grid.links[der].accept(*answer, now_s):
            self.complain(der, "ignored a set-point that answers no measurement")
            return
        if answer.tick == grid.tick:
            self.awaited.discard(der)
        if connection.lagging:
            connection.lagging = connection.stalls >= (grid.epoch, CHANCES)

    def _wait_in_lockstep(self) -> None:
        grid, patience_s = self.grid, self._present_patience_s()
        give_up = time.monotonic() + patience_s
        if len(self.awaited) < len(self.connections.of) and self.socket.poll(0):
            self.receive()
        while self.awaited and time.monotonic() < give_up:
            try:
                self.receive()
            except zmq.Again:
                for der in list(self.awaited):
                    self.connections.send(der, wire.encode("ping"))
                self.awaited = {der for der in self.awaited if grid.links[der].live}
        for der in self.awaited:
            connection = self.connections.of[der]
            earlier = connection.stalls[1] if connection.stalls[0] == grid.epoch else 0
            connection.lagging, connection.stalls = True, (grid.epoch, earlier + 1)
            grid.links[der].drop_schedule()
            self.complain(der, f"no answer in {patience_s:g} s; going on without it")

    def _present_patience_s(self) -> float:
        grid, crowd = self.grid, max(1, len(self.connections.of) / 6)
        if grid.slot >= grid.window_slot:
            return self.patience_s * WINDOW_PATIENCE * crowd
        if grid.slot == OPENING_SLOT:
            return self.patience_s * max(2, crowd)
        return self.patience_s * (crowd if grid.slot in grid.checkpoints else 1)
