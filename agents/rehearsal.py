"""Timing an estimation on this host, with a made-up grid in place of the true one."""

import time

import numpy as np

from agents.controller import PowerTalk
from agents.dispatch import EconomicDispatch
from agents.interfaces import Context
from powertalk.arrays import sum_at
from powertalk.balance import Network
from powertalk.plan import COMMISSIONING_WINDOWS, SHORT_SLOTS, Plan
from powertalk.signals import OPENING_SLOT, Measurement

CAPACITY_W, LOAD_SHARE = 1000.0, 0.4
#: The made-up feeder's lines are this many times the droop of all its converters.
STIFFNESS = 10


def rehearse(plan: Plan, der_id: str) -> float:
    """Seconds to estimate and dispatch, in each of the windows that an epoch has for it."""
    site, own = plan.site, plan.site.der_ids.index(der_id)
    contexts = [Context(der, plan) for der in site.der_ids]
    agents = [PowerTalk(context, EconomicDispatch(context)) for context in contexts]
    nodes = len(site.nodes)
    chain = np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])
    line_s = STIFFNESS * len(agents) * CAPACITY_W * plan.plain_droop.slope
    network = Network(nodes, chain, np.full(nodes - 1, line_s))
    load_a = LOAD_SHARE * CAPACITY_W * len(agents) / nodes / site.rated_v
    rng, busy_s = np.random.default_rng(0), 0.0
    for epoch in (0, getattr(plan.training, "train_every", 1)):
        settings, window_slot = [plan.plain_droop] * len(agents), plan.training_slots(epoch)
        for slot in range(OPENING_SLOT, window_slot + 1):
            reference_v, slope = np.array([setting[1:3] for setting in settings]).T
            droop_s = CAPACITY_W * slope
            solve = network.solver(sum_at(site.node_of_der, droop_s, nodes))
            bus_v = solve(sum_at(site.node_of_der, droop_s * reference_v, nodes) - load_a)
            voltage_v = bus_v[site.node_of_der]
            read_v = voltage_v + rng.normal(0, plan.noise_v, len(agents))
            readings = [
                Measurement(epoch, slot, volts, amps, CAPACITY_W, False, True)
                for volts, amps in zip(read_v, droop_s * (reference_v - voltage_v), strict=True)
            ]
            if slot < window_slot:
                settings = [agent.step(each) for agent, each in zip(agents, readings, strict=True)]
        started = time.perf_counter()
        agents[own].step(readings[own])
        decided = time.perf_counter()
        # The curves are fitted in the short slots that follow, but for the first.
        agents[own].step(readings[own]._replace(slot=window_slot + 1))
        fitting_s = (time.perf_counter() - decided) / (SHORT_SLOTS - 1)
        windows = COMMISSIONING_WINDOWS if plan.is_commissioning(epoch) else 1
        busy_s = max(busy_s, (decided - started) / windows, fitting_s)
    return busy_s
