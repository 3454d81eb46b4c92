"""The grid, slot by slot, with no I/O: set-points go in and each agent's own reading comes out."""

from typing import Any

import numpy as np

from gridsim.link import HEALTHY, Link, LinkFaults, Reading
from gridsim.plant import Plant, Regime, State
from gridsim.truth import Truth
from powertalk.plan import Plan
from powertalk.signals import CURRENT_NOISE, OPENING_SLOT

#: Readings to send, each with the index of its DER.
Outgoing = list[tuple[int, Reading]]

#: Keys that keep the seed's streams apart. Key 0 draws the scenario's random ranges.
NOISE_STREAM, LINK_STREAM = 1, 2


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Grid:
    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.seed = plan, seed
        ders = range(len(plan.site.ders))
        self.links = [Link(plan, stream(seed, LINK_STREAM, der)) for der in ders]
        self.tick = 0
        """Numbers the measurements of the whole run. An answer names the one it is for."""
        self.epoch, self.slot = -1, OPENING_SLOT
        self.state: State | None = None

    def begin_epoch(self, epoch: int, truth: Truth) -> Outgoing:
        """Admit the agents that are waiting, and tell each its own capacity."""
        plan = self.plan
        self.epoch, self.slot = epoch, OPENING_SLOT
        self.window_slot = plan.training_slots(epoch)
        self.lengths_s = plan.slot_lengths_s(epoch)
        shape = (len(self.lengths_s) + 1, len(self.links))
        voltage_noise, current_noise = stream(self.seed, NOISE_STREAM, epoch).normal(
            size=(2, *shape)
        )
        # The last row serves the opening, whose slot number is -1.
        noise_v = [plan.site.slot_noise_v(length) for length in [*self.lengths_s, plan.slot_s]]
        self.voltage_noise_v = (voltage_noise * np.array(noise_v)[:, None]).tolist()
        self.current_noise = current_noise * CURRENT_NOISE / plan.site.rated_v
        self.states: list[State] = []
        self.late_slots: list[int] = []
        for link in self.links:
            link.begin_epoch()
        self.change_truth(truth)
        state = self.state or self.plant.settle([link.setting for link in self.links])
        return self._measure(state, [True] * len(self.links))

    def change_truth(self, truth: Truth) -> None:
        training = self.slot <= self.window_slot
        regime = Regime.training(self.plan) if training else Regime.operation(self.plan.site)
        self.plant = Plant(self.plan.site, truth, regime)
        self.capacity_w: list[float] = truth.capacity_w.tolist()
        self.current_noise_a = (self.current_noise * truth.capacity_w).tolist()

    def change_links(self, faults: list[LinkFaults]) -> None:
        for link, link_faults in zip(self.links, faults, strict=True):
            link.faults = HEALTHY if link_faults == HEALTHY else link_faults

    def play_slot(self) -> Outgoing:
        self.slot += 1
        if self.slot == self.window_slot + 1:
            self.change_truth(self.plant.truth)
        links, length_s = self.links, self.lengths_s[self.slot]
        applied = [link.take_setting(length_s) for link in links]
        if not all(applied) and any(k.live > on for k, on in zip(links, applied, strict=True)):
            self.late_slots.append(self.slot)
        self.state = self.plant.settle([link.setting for link in links])
        self.states.append(self.state)
        return self._measure(self.state, applied)

    @property
    def slot_s(self) -> float:
        """How long the agents have to answer the present measurement."""
        return self.plan.slot_s if self.slot == OPENING_SLOT else self.lengths_s[self.slot]

    def take_report(self, der: int, epoch: int, report: dict[str, Any]) -> None:
        if epoch == self.epoch and self.links[der].live:
            self.links[der].report = report

    def _measure(self, state: State, applied: list[bool]) -> Outgoing:
        self.tick += 1
        tick, epoch, slot = self.tick, self.epoch, self.slot
        outgoing: Outgoing = []
        for der, (link, true_v, noise_v, power_w, noise_a, capacity_w, limited, on) in enumerate(
            zip(
                self.links,
                state.voltage_v[self.plant.truth.der_bus].tolist(),
                self.voltage_noise_v[slot],
                state.power_w.tolist(),
                self.current_noise_a[slot],
                self.capacity_w,
                state.limited.tolist(),
                applied,
                strict=True,
            )
        ):
            if link.live:
                current_a = (power_w / true_v if true_v else 0.0) + noise_a
                reading = (tick, epoch, slot, true_v + noise_v, current_a, capacity_w, limited, on)
                for delivered in link.deliver(reading):
                    outgoing.append((der, delivered))
        return outgoing
