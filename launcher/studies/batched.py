"""Trials of the `paper` plan, side by side in numpy. Trial k is epoch k of a run."""

from collections.abc import Iterator, Sequence

import numpy as np

from agents.dispatch import EconomicDispatch
from agents.estimate import Finding
from agents.interfaces import Context
from agents.paper.method import PaperMethod
from agents.paper.transceiver import talk_references_v
from gridsim.physics.batch import IdealPlants, States
from gridsim.physics.plant import Plant, State
from gridsim.physics.regime import Regime
from gridsim.physics.streams import NOISE_STREAM, stream
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.studies.trial import Block, Trial
from powertalk.arrays import Floats
from powertalk.balance import DENSE_BUSES
from powertalk.paper_training import PaperTraining
from powertalk.plan import Plan

#: Trials are taken so many at a time that no array has much more than this many numbers.
BATCH_NUMBERS = 340_000


def play_batched(block: Block, training: PaperTraining, only: int | None) -> Iterator[Trial]:
    """With `only`, that DER's agent alone concludes, and the epoch ends with its training."""
    plan, buses = block.plan, block.truths[0].network.buses
    ders = len(plan.site.ders)
    unknowns = ders * (ders + 7) // 2
    per_slot = max(ders * unknowns, buses * min(buses, DENSE_BUSES))
    size = max(BATCH_NUMBERS // (training.measure_slots * per_slot), 1)
    for start in range(0, len(block.truths), size):
        part = block._replace(first=block.first + start, truths=block.truths[start : start + size])
        yield from _play(part, training, only)


def train(
    plan: Plan, training: PaperTraining, truths: Sequence[Truth], noise_v: Floats
) -> tuple[States, Floats]:
    """The true states of the training and the window, and the readings (trials, slots, DERs)."""
    plants, der_bus, plain = IdealPlants(plan, truths), truths[0].der_bus, plan.plain_droop
    measuring = plants.settle(training.reference_v, training.slope)
    measured_v = measuring.voltage_v[..., der_bus] + noise_v[:, : training.measure_slots]
    talk_v = talk_references_v(training, plain.reference_v, measured_v)
    window_v = np.full_like(talk_v[:, :1], plain.reference_v)
    slope = np.full((1, len(der_bus)), plain.slope)
    talking = plants.settle(np.concatenate([talk_v, window_v], axis=1), slope)
    states = States(*(np.concatenate(both, 1) for both in zip(measuring, talking, strict=True)))
    return states, states.voltage_v[:, :-1, der_bus] + noise_v


def _play(block: Block, training: PaperTraining, only: int | None) -> Iterator[Trial]:
    plan, seed, first, truths, _ = block
    ders = range(len(plan.site.ders))
    shape, epochs = (training.slots(), len(ders)), range(first, first + len(truths))
    noise = np.array([stream(seed, NOISE_STREAM, epoch).normal(size=shape) for epoch in epochs])
    states, heard_v = train(plan, training, truths, plan.noise_v * noise)
    capacity_w = np.array([truth.capacity_w for truth in truths])
    concluded = {
        der: PaperMethod(plan, training, der).conclude_each(heard_v[..., der], capacity_w[:, der])
        for der in (ders if only is None else [only])
    }
    lengths_s = np.array(plan.slot_lengths_s(0))
    for number, truth in enumerate(truths):
        conclusions = {der: each[number] for der, each in concluded.items()}
        played = [each[number] for each in states]
        if only is None:
            findings = [conclusion.finding for conclusion in conclusions.values()]
            held, slots = _operate(plan, truth, findings), len(lengths_s) - training.slots() - 1
            played = [np.append(a, [b] * slots, axis=0) for a, b in zip(played, held, strict=False)]
        yield Trial(first + number, truth, _trajectory(truth, lengths_s, *played), conclusions)


def _trajectory(
    truth: Truth, lengths_s: Floats, voltage_v: Floats, power_w: Floats, backup_w: Floats
) -> Trajectory:
    """A step for each slot. Ideal plants have no limits, but count as limited in a collapse."""
    slots, shape = len(voltage_v), power_w.shape
    return Trajectory(
        slot=np.arange(slots),
        length_s=lengths_s[:slots],
        voltage_v=voltage_v,
        load_w=truth.loads.current_a(np.where(voltage_v, voltage_v, 1)) * voltage_v,
        power_w=power_w,
        capacity_w=np.broadcast_to(truth.capacity_w, shape),
        limited=voltage_v[:, truth.der_bus] == 0,
        stored_wh=np.broadcast_to(np.nan, shape),
        backup_w=backup_w,
        demand_w=np.full(slots, truth.loads.total_w),
        wanted_w=np.empty((slots, 0)),
        served_w=np.empty((slots, 0)),
    )


def _operate(plan: Plan, truth: Truth, findings: list[Finding]) -> State:
    settings = [
        EconomicDispatch(Context(der, plan)).decide(finding.estimate)
        if finding.estimate and finding.status == "ok"
        else plan.plain_droop
        for der, finding in zip(plan.site.der_ids, findings, strict=True)
    ]
    return Plant(plan.site, truth, Regime.operation(plan.site)).settle(settings)
