"""Timing an estimation on this host, with a made-up grid in place of the true one."""

import time

import numpy as np

from agents.controller import method_for
from agents.dispatch import EconomicDispatch
from agents.interfaces import Context
from powertalk.arrays import sum_at
from powertalk.balance import Network
from powertalk.plan import COMMISSIONING_WINDOWS, Plan

CAPACITY_W, LOAD_SHARE = 1000.0, 0.4
#: The made-up feeder's lines are this many times the droop of all its converters.
STIFFNESS = 10


def rehearse(plan: Plan, der_id: str) -> float:
    """Seconds to estimate and dispatch, in each of the windows that an epoch has for it."""
    site, context = plan.site, Context(der_id, plan)
    ders, nodes = len(site.ders), len(site.nodes)
    methods = [method_for(plan, der) for der in range(ders)]
    chain = np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)])
    line_s = STIFFNESS * ders * CAPACITY_W * plan.safe_droop.slope
    network = Network(nodes, chain, np.full(nodes - 1, line_s))
    load_a = LOAD_SHARE * CAPACITY_W * ders / nodes / site.rated_v
    rng, busy_s = np.random.default_rng(0), 0.0
    for epoch in range(2):
        slots = plan.training_slots(epoch)
        heard_v = rng.normal(0, plan.noise_v, (ders, slots + 1))
        for slot in range(slots + 1):
            settings = [
                method.set_point(epoch, slot, heard, CAPACITY_W)
                if slot < slots
                else plan.safe_droop
                for method, heard in zip(methods, heard_v, strict=True)
            ]
            droop_s = CAPACITY_W * np.array([setting.slope for setting in settings])
            current_a = droop_s * [setting.reference_v for setting in settings]
            solve = network.solver(sum_at(site.node_of_der, droop_s, nodes))
            voltage_v = solve(sum_at(site.node_of_der, current_a, nodes) - load_a)
            heard_v[:, slot] += voltage_v[site.node_of_der]
        started = time.perf_counter()
        finding = methods[context.index].conclude(epoch, heard_v[context.index], CAPACITY_W)
        if finding.estimate:
            EconomicDispatch(context).decide(finding.estimate)
        windows = COMMISSIONING_WINDOWS if plan.is_commissioning(epoch) else 1
        busy_s = max(busy_s, (time.perf_counter() - started) / windows)
    return busy_s
