"""The grid and each agent as processes of their own, joined by ZeroMQ."""

import asyncio
import dataclasses
import json
import signal
import tempfile
import time
from pathlib import Path
from typing import Any

import zmq

from agents.confinement import is_confined
from gridsim.transport.router import WINDOW_PATIENCE
from gridsim.transport.survey import PROBING_S, REHEARSAL_TIMEOUT_S
from launcher.prepare.classes import unbuilt
from launcher.prepare.pace import fleet_pace
from launcher.results.folder import RunFolder
from launcher.running.engines.base import Engine
from launcher.running.engines.child import GRACE_S, Child
from launcher.running.engines.grid_process import GridProcess
from launcher.running.engines.roll_call import RollCall
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from powertalk.bundle import Bundle, Credentials
from powertalk.errors import PowertalkError

#: Beyond what its work explains, the grid may be silent this long before it counts as hung.
GRID_SILENCE_S = 30.0


class ProcessEngine(Engine):
    runs_ahead = True
    grid: GridProcess | None = None

    def __init__(
        self,
        bundles: list[Bundle],
        seed: int,
        observer: Observer,
        options: RunOptions,
        folder: RunFolder,
    ) -> None:
        super().__init__(len(bundles), observer)
        self.bundles, self.seed, self.options, self.folder = bundles, seed, options, folder
        self.plan, self.ids = bundles[0].plan, bundles[0].plan.site.der_ids
        fleet = options.fleet.agents if options.fleet else {}
        self.remote = {n: fleet[der] for n, der in enumerate(self.ids) if der in fleet}
        self.local = [der for der in range(len(bundles)) if der not in self.remote]
        self.children: dict[int, Child] = {}
        self.roll = RollCall(self.ids, options.fleet, self.children)
        self.private = tempfile.TemporaryDirectory(prefix="powertalk-", ignore_cleanup_errors=True)
        self.finished = False
        self.protocols = [1] * len(bundles)
        self.unbuilt: dict[int, str] = {}

    async def start(self) -> None:
        child = await Child.spawn("gridsim", "grid", self.folder.log("grid"), talks=True)
        self.grid = GridProcess(child, self._on_event)
        # Agents load their libraries while the grid finds a port.
        for der in self.local:
            await self._spawn(der)
        await self._open_grid()
        for der in self.local:
            self._give_orders(der)
        self._publish_pids()
        self.roll.expected = set(range(len(self.ids)))
        await self._await_expected()
        if self.unbuilt:
            raise unbuilt((self.bundles[der], self.unbuilt[der]) for der in sorted(self.unbuilt))
        if self.roll.expected:
            raise PowertalkError(self.roll.explanation())
        self._judge_confinement()
        if self.remote and self.options.clock == "realtime":
            await self._survey()

    def post(self, name: str, *arguments: Any) -> None:
        assert self.grid is not None
        self.grid.post(name, arguments)

    async def reply(self) -> Any:
        assert self.grid is not None
        options = self.options
        working_s = options.patience_s * WINDOW_PATIENCE * max(1, len(self.ids) / 6)
        if options.clock == "realtime":
            working_s = max(self.plan.site.epoch_s, options.idle_s or 0)
        return await self.grid.reply(GRID_SILENCE_S + working_s)

    async def sleep_until(self, deadline: float) -> None:
        assert self.grid is not None
        await self.grid.wait(deadline - time.monotonic())

    async def kill(self, der: int) -> None:
        self.roll.expected.discard(der)
        if child := self.children.pop(der, None):
            await child.kill()

    async def revive(self, der: int) -> None:
        # A remote successor may have joined before the launcher gets here.
        if der not in self.roll.present:
            self.roll.expected.add(der)
        if der in self.local:
            await self._spawn(der)
            self._give_orders(der)
            self._publish_pids()

    def pause(self, der: int, paused: bool) -> None:
        # A process still starting could not join while stopped; its link is held all the same.
        if der in self.children and not (paused and der in self.roll.expected):
            self.children[der].signal(signal.SIGSTOP if paused else signal.SIGCONT)

    async def await_revived(self) -> None:
        await self._await_expected()
        if self.roll.expected:
            self.observer.notice(self.roll.explanation())
            self.roll.expected.clear()

    def cause_of_death(self, der: int) -> str:
        fate = self.children[der].fate() if der in self.children else ""
        return fate and f"its process {fate}"

    async def finish(self) -> None:
        await self.command("stop")
        self.finished = True

    async def close(self) -> None:
        children = [*self.children.values(), *([self.grid.child] if self.grid else [])]
        await asyncio.gather(*(child.end(GRACE_S * self.finished) for child in children))
        if self.grid:
            await self.grid.reader
        self.private.cleanup()

    async def _open_grid(self) -> None:
        fleet = self.options.fleet
        grid_secret = fleet.grid_secret_key.encode() if fleet else zmq.curve_keypair()[1]
        keys = {der: [key.decode() for key in zmq.curve_keypair()] for der in self.local}
        public = {der: agent.public_key for der, agent in self.remote.items()}
        public |= {der: pair[0] for der, pair in keys.items()}
        settings = {
            "fleet_endpoint": fleet and fleet.listen,
            "secret_key": grid_secret.decode(),
            "public_keys": [public[der] for der in range(len(self.ids))],
            "remote": list(self.remote),
            "patience_s": self.options.patience_s,
        }
        # As text, since a seed may outgrow msgpack's integers.
        endpoint = await self.command("open", self.plan.to_dict(), str(self.seed), settings)
        self.facts["endpoint"] = endpoint
        for der, pair in keys.items():
            credentials = Credentials(endpoint, zmq.curve_public(grid_secret).decode(), *pair)
            bundle = dataclasses.replace(self.bundles[der], credentials=credentials)
            bundle.save(Path(self.private.name, f"bundle-{der}.json"))

    async def _survey(self) -> None:
        assert self.grid is not None
        self.post("survey", list(range(len(self.ids))))
        surveyed = await self.grid.reply(GRID_SILENCE_S + PROBING_S + REHEARSAL_TIMEOUT_S)
        scheduled = [
            bundle.der_id
            for bundle, protocol in zip(self.bundles, self.protocols, strict=True)
            if protocol > 1 and bundle.schedules
        ]
        self.facts["pace"], verdict = fleet_pace(self.plan, surveyed, scheduled)
        self.observer.notice(verdict)

    async def _spawn(self, der: int) -> None:
        log = self.folder.log(f"agent-{self.folder.names[der]}")
        self.children[der] = await Child.spawn("agents", f"der={self.ids[der]}", log)

    def _give_orders(self, der: int) -> None:
        private = Path(self.private.name)
        hidden = [*self.options.hidden, self.folder.path, private]
        orders = {
            "bundle": str(private / f"bundle-{der}.json"),
            "state": str(private / f"state-{der}"),
            "confined": self.options.confine != "off",
            "hidden": [str(path.resolve()) for path in hidden],
        }
        self.children[der].write(json.dumps(orders).encode() + b"\n")

    def _publish_pids(self) -> None:
        assert self.grid is not None
        agents = {self.ids[der]: child.process.pid for der, child in self.children.items()}
        self.folder.write_processes(self.grid.child.process.pid, self.facts["endpoint"], agents)

    def _on_event(self, event: list[Any]) -> None:
        match event:
            case ["progress", epoch, slot, states]:
                self.observer.progress(epoch, slot, states)
            case ["unbuilt", der, cause]:
                self.unbuilt[der] = cause
            case ["joined", der, pid, confinement, protocol]:
                self.protocols[der] = protocol
                self.pids[der], self.confinement[der] = pid, confinement
                self.roll.present.add(der)
                self.roll.expected.discard(der)
            case ["dismissed", der]:
                self.roll.present.discard(der)
            case ["complaint", der, text] if self.roll.complaints.get(der) != text:
                self.roll.complaints[der] = text
                self.observer.notice(text if der is None else f"DER {self.ids[der]}: {text}")

    async def _await_expected(self) -> None:
        """Until all have joined, or time is up, or the only ones missing are dead."""
        started, shown = time.monotonic(), None
        while self.roll.hopeful:
            waited_s = time.monotonic() - started
            if waited_s > self.options.wait_s:
                return
            if shown != self.roll.expected and waited_s > (0.5 if self.remote else 5):
                shown = set(self.roll.expected)
                self.observer.waiting(self.roll.missing())
            await self.sleep_until(time.monotonic() + 0.005)

    def _judge_confinement(self) -> None:
        confined = map(is_confined, self.confinement)
        loose = [der for der, fully in zip(self.ids, confined, strict=True) if not fully]
        if not loose or self.options.confine == "off":
            return
        text = (
            f"the kernel does not confine DER {', '.join(loose)}: "
            "it needs seccomp, and Landlock or the systemd unit of `powertalk deploy`"
        )
        if self.options.confine == "require":
            raise PowertalkError(text)
        self.observer.notice(f"warning: {text}")
