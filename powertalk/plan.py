"""The plan: what all agents agree on beforehand. It holds no true value."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from powertalk.auto_training import FIRST_SOUNDING, PILOT, REST, AutoTraining, Script
from powertalk.formats import oldest_format, plain
from powertalk.paper_training import PaperTraining
from powertalk.signals import OPENING_SLOT, SetPoint
from powertalk.site import Site

PLAN_FORMAT = 4

#: Operation is a few short slots, for a late decision and for trimming it, and then long ones.
SHORT_SLOTS, LONG_SLOTS = 3, 3
#: Finding the lines takes this many times the window of a routine epoch.
COMMISSIONING_WINDOWS = 5

Phase = Literal["measure", "sound", "talk", "lines", "estimate", "operate"]
#: Of `auto`'s blocks. A sounding is `lines`, and any other message `talk`.
PHASES: dict[int, Phase] = {REST: "measure", PILOT: "sound"}


@dataclass(frozen=True, eq=False)
class Plan:
    """An epoch is the training slots, one window slot for estimation, then operation."""

    site: Site
    reference_v: float
    droop_v: float
    slot_s: float
    window_s: float
    watchdog_slots: int
    training: AutoTraining | PaperTraining

    @property
    def kind(self) -> Literal["auto", "paper"]:
        return "auto" if isinstance(self.training, AutoTraining) else "paper"

    @cached_property
    def plain_droop(self) -> SetPoint:
        """Where training starts from, and where a watchdog then puts a converter."""
        return SetPoint.droop(self.reference_v, self.droop_v)

    @property
    def safe_droop(self) -> SetPoint:
        """The name by which users' classes for release 0.1 know `plain_droop`."""
        return self.plain_droop

    @property
    def noise_v(self) -> float:
        """Standard deviation of one training slot's reading."""
        return self.site.slot_noise_v(self.slot_s)

    @property
    def power_limits(self) -> tuple[float, float]:
        """What a converter should keep to in training, as shares of its capacity."""
        return self.training.power_range if isinstance(self.training, AutoTraining) else (0, 1)

    def power_range(self, der: int) -> tuple[float, float]:
        """One DER's `power_limits`."""
        return self.site.ders[der].power_range or self.power_limits

    def checkpoints(self, epoch: int) -> tuple[int, ...]:
        """The slots up to which agents need their readings at once, to schedule what follows."""
        talk = () if isinstance(self.training, PaperTraining) else self.training.checkpoints(epoch)
        return (OPENING_SLOT, *talk, self.training_slots(epoch))

    def training_slots(self, epoch: int) -> int:
        """Also the number of the window slot."""
        return self.training.slots(epoch)

    def slot_lengths_s(self, epoch: int) -> list[float]:
        window_s = self.window_s * (COMMISSIONING_WINDOWS if self.is_commissioning(epoch) else 1)
        short = [self.slot_s] * self.training_slots(epoch) + [window_s] * 2
        short += [self.window_s] * (SHORT_SLOTS - 1)
        return short + [(self.site.epoch_s - sum(short)) / LONG_SLOTS] * LONG_SLOTS

    def is_commissioning(self, epoch: int) -> bool:
        return isinstance(self.training, AutoTraining) and self.training.is_commissioning(epoch)

    def phases(self, epoch: int) -> list[Phase]:
        """The phase of each slot."""
        training = self.training
        phases: list[Phase] = []
        if isinstance(training, PaperTraining):
            phases += ["measure"] * training.measure_slots
            phases += ["sound"] * training.block_slots
            phases += ["talk"] * (training.measure_slots * training.block_slots)
        elif training.trains(epoch):
            for message in training.script(epoch).message.tolist():
                phase: Phase = "lines" if message >= FIRST_SOUNDING else "talk"
                phases += [PHASES.get(message, phase)] * len(training.code)
        operation: list[Phase] = ["operate"] * (SHORT_SLOTS + LONG_SLOTS)
        return [*phases, "estimate", *operation]

    @cached_property
    def hash(self) -> str:
        return _digest(self._content)

    @cached_property
    def _content(self) -> dict[str, Any]:
        return {"format": oldest_format(self), "kind": self.kind, **plain(self)}

    def to_dict(self) -> dict[str, Any]:
        return {"hash": self.hash, **self._content}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Plan":
        """Raises ValueError, KeyError or TypeError where the data is not a whole plan."""
        content = dict(data)
        stated_hash = content.pop("hash")
        if content["format"] not in range(1, PLAN_FORMAT + 1):
            raise ValueError(f"plan format {content['format']} needs a newer powertalk")
        if _digest(content) != stated_hash:
            raise ValueError("the plan does not match its hash: it was edited or damaged")
        del content["format"]
        site, training = Site.from_dict(content.pop("site")), dict(content.pop("training"))
        if content.pop("kind") == "paper":
            return cls(site, training=PaperTraining(**_arrays(training)), **content)
        training["power_range"] = tuple(training["power_range"])
        for name in ("commissioning", "routine"):
            training[name] = Script(**_arrays(training[name]))
        return cls(site, training=AutoTraining(**_arrays(training)), **content)


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(item) if isinstance(item, list) else item for key, item in fields.items()}
