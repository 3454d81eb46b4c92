"""Reading every sender's values back from one agent's own voltage."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from agents.auto.hearing.angles import Carrier, Values, read
from agents.auto.hearing.blocks import Blocks, split
from agents.auto.hearing.channel import Channel, measure_channel
from agents.auto.hearing.robust import significant
from powertalk.arrays import Floats, Mask
from powertalk.auto_training import (
    CAPACITY,
    CHARGE,
    FIRST_SOUNDING,
    USUAL_LOAD_OHM,
    VOLTAGE,
    AutoTraining,
)
from powertalk.plan import Plan

#: A capacity counts as received when its logarithm is known this well.
RECEIVED = 0.1
#: Lines make a sender seem about e times smaller than it is; from 1 to 10 times on most feeders.
LOG_ATTENUATION, LOG_ATTENUATION_STD = 1.0, 1.2
#: Buses of one grid differ by about this share of the band's width.
VOLTAGE_SPREAD = 1 / 3
#: A sender's gains may be this much noisier than our own, if it is nearer to a restless load.
SENDERS_NOISE = 1.5
#: The fit takes gains as independent, so an error that they share counts this many times.
SHARED_ERROR = 2.0
#: From one training to another, restless loads may raise the noise this many times.
UNUSUAL_NOISE = 1.7


class Snapshot(NamedTuple):
    """What an agent knows of itself while all rest on plain droop, and sends."""

    voltage_v: float
    capacity_w: float
    """Zero for an empty battery."""
    soc: float


@dataclass(frozen=True, eq=False)
class Hearing:
    """What one agent got from one training. Arrays end in the axis of senders."""

    epoch: int
    heard: Mask
    steady: Mask
    """Heard to the last block."""
    sounded: Mask
    """Still heard when the soundings were worked out, and so part of them."""
    gain: Values
    log_capacity: Values
    voltage_v: Values
    soundings: Values
    """A row for each pattern."""
    soc: Values
    noise: float
    """Of one block, in amplitudes."""
    slope_error: Floats
    """By DER, how far its droop's slope may be off, as a share."""

    @property
    def received(self) -> Mask:
        """The senders whose capacity came through."""
        return self.log_capacity.std < RECEIVED

    @property
    def capacity_w(self) -> Floats:
        """Nothing where it did not come through."""
        return np.exp(np.where(self.received, self.log_capacity.mean, -np.inf))

    def blurred(self, factor: float) -> "Hearing":
        """With less trust in all that tells of the lines."""
        gain, soundings = (Values(v.mean, v.std * factor) for v in (self.gain, self.soundings))
        return dataclasses.replace(self, gain=gain, soundings=soundings)

    def beside(self, usual_noise: float) -> "Hearing":
        """Noise far above the usual may be of converters at a limit, which swell all gains alike.

        The fit takes gains as independent, so each is given the error that keeps their sum's right.
        """
        excess = max(self.noise**2 - (UNUSUAL_NOISE * usual_noise) ** 2, 0)
        std = np.sqrt(self.gain.std**2 + self.heard.sum() * excess)
        return dataclasses.replace(self, gain=Values(self.gain.mean, std))

    def with_slope_error(self, least: Floats | float) -> "Hearing":
        return dataclasses.replace(self, slope_error=np.maximum(self.slope_error, least))

    @cached_property
    def as_dict(self) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self))
        return {name: np.asarray(getattr(self, name)).tolist() for name in names}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Hearing":
        fields = dict(data)
        for field in dataclasses.fields(cls):
            if field.type is Values:
                fields[field.name] = Values(*np.array(data[field.name]))
            elif isinstance(data[field.name], list):
                fields[field.name] = np.array(data[field.name])
        return cls(**fields)


class Receiver:
    def __init__(self, plan: Plan, training: AutoTraining, own: int, epoch: int) -> None:
        self.plan, self.training, self.own, self.epoch = plan, training, own, epoch
        self.script = training.script(epoch)
        self.sounded: Mask = np.ones(len(plan.site.ders), dtype=bool)
        self.sounded_gain = np.zeros(len(plan.site.ders))
        self.sounding_variance = math.inf
        """Of the soundings that this agent works out, and so presumably of the others'."""

    def soundings(self, voltage_v: Floats) -> Floats:
        """How this bus would answer each of the epoch's patterns, if all DERs played it at once."""
        blocks, channel = self.listen(voltage_v, self.script.sounded_slots)
        # A sender too faint to model here may be nearer to another, and colour its soundings.
        faint = (SENDERS_NOISE * np.maximum(channel.gain, blocks.noise)[~channel.heard]) ** 2
        self.sounding_variance = SENDERS_NOISE**2 * float((channel.gain_std**2).sum() + faint.sum())
        self.sounded = ~channel.lost_at_last
        self.sounded_gain = channel.gain * self.sounded
        return self.training.sounded_patterns(self.epoch) @ self.sounded_gain

    def listen(self, voltage_v: Floats, slots: int) -> tuple[Blocks, Channel]:
        blocks = split(self.plan, self.training, self.script, self.own, voltage_v, slots)
        return blocks, measure_channel(self.plan, self.training, self.script, blocks)

    def hear(self, blocks: Blocks, channel: Channel, snapshot: Snapshot) -> Hearing:
        """What each sender said. Our own entries are what we know ourselves."""
        site, own = self.plan.site, self.own
        is_own = np.arange(len(site.ders)) == own
        others, sends = channel.heard & ~is_own, snapshot.capacity_w > 0
        usual = math.log(site.rated_v**2 / USUAL_LOAD_OHM)
        decode = partial(self._decode, blocks, channel)
        log_capacity = decode(others, CAPACITY, usual, self._by_gain(channel, snapshot))
        # Of one that broke off before it told its capacity, the gain has to tell it. With no sure
        # gain either, or no lines to weigh it by, it is better left to the fit as a silent DER.
        broke_off = channel.interrupted & (log_capacity.std >= RECEIVED)
        others &= ~broke_off | (channel.confirmed & (self.epoch > 0))
        log_capacity.std[~others] = np.inf
        if sends:
            log_capacity.mean[own], log_capacity.std[own] = math.log(snapshot.capacity_w), 0.0
        soc = decode(others, CHARGE, 0.5)
        soc.mean[own], soc.std[own] = snapshot.soc, 0.0
        heard = others | (is_own & sends)
        gain_std = np.hypot(channel.gain_std, self._scale_error(blocks) * channel.gain)
        return Hearing(
            self.epoch,
            heard,
            steady=(others & ~channel.stopped & ~broke_off) | is_own,
            sounded=self.sounded,
            gain=Values(channel.gain, gain_std),
            log_capacity=log_capacity,
            voltage_v=self._voltages(blocks, channel, others, snapshot.voltage_v),
            soundings=self._sent_soundings(blocks, channel, others, heard),
            soc=soc,
            noise=blocks.noise,
            slope_error=np.array([der.hardware.current_gain for der in site.ders]),
        )

    def _decode(
        self,
        blocks: Blocks,
        channel: Channel,
        senders: Mask,
        message: int,
        centre: float,
        prior: Values | None = None,
    ) -> Values:
        """One message of these senders. A script that lacks it tells nothing."""
        script, told = self.script, slice(self.script.rest_blocks, None)
        rows = script.message[told] == message
        if not rows.any():
            return Values(np.zeros(len(senders)), np.full(len(senders), np.inf))
        columns = (script.frequency[told], script.phase[told], blocks.swing)
        carrier = (*columns, channel.loudness, channel.variance)
        mean, std = read(Carrier(*(each[rows] for each in carrier)), centre, prior)
        return Values(mean, np.where(senders, std, np.inf))

    def _voltages(self, blocks: Blocks, channel: Channel, others: Mask, own_v: float) -> Values:
        spread_v = VOLTAGE_SPREAD * (self.plan.site.max_v - self.plan.site.min_v)
        nearby = Values(np.full(len(others), own_v), np.full(len(others), spread_v))
        mean, std = self._decode(blocks, channel, others, VOLTAGE, own_v, nearby)
        mean[self.own], std[self.own] = own_v, 0.0
        return Values(mean, np.hypot(std, self._snapshot_std_v(blocks)))

    def _sent_soundings(
        self, blocks: Blocks, channel: Channel, others: Mask, heard: Mask
    ) -> Values:
        messages = range(FIRST_SOUNDING, FIRST_SOUNDING + self.script.soundings)
        sent = [self._decode(blocks, channel, others, message, 0.0) for message in messages]
        mean, std = np.stack(sent, axis=1)
        # A gain that drifted, or is gone, was another one when the soundings were made.
        drift = np.where(heard, channel.change * channel.gain * ~channel.stopped, 0.0)
        drift += SENDERS_NOISE * significant(self.sounded_gain * ~heard, blocks.noise**2)
        return Values(mean, np.sqrt(std**2 + self.sounding_variance + drift @ drift))

    def _by_gain(self, channel: Channel, snapshot: Snapshot) -> Values | None:
        """Each sender's capacity, roughly, from how its gain compares with our own."""
        if not (snapshot.capacity_w and channel.heard[self.own]):
            return None
        log_gain = np.log(np.maximum(channel.gain, channel.gain_std))
        mean = math.log(snapshot.capacity_w) + log_gain - log_gain[self.own] + LOG_ATTENUATION
        return Values(mean, np.full(len(mean), LOG_ATTENUATION_STD))

    def _snapshot_std_v(self, blocks: Blocks) -> float:
        """With no wiggle to stir it, what rounding does is the same in every slot."""
        site, slots = self.plan.site, self.script.snapshot
        slot_v = blocks.noise * self.training.amplitude_v * math.sqrt(len(self.training.code))
        rounding_v = max(der.hardware.rounding_v(site.max_v) for der in site.ders)
        # Readings that are finer than the ADC's bits show that noise dithers them.
        return math.hypot(
            slot_v / math.sqrt(slots.stop - slots.start), rounding_v * (slot_v > rounding_v / 2)
        )

    def _scale_error(self, blocks: Blocks) -> float:
        """A gain passes through two voltage sensors: the sender's, and ours."""
        sensors = math.sqrt(2) * max(der.hardware.voltage_gain for der in self.plan.site.ders)
        return math.hypot(sensors, SHARED_ERROR * blocks.scale_error)
