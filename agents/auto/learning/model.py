"""What one agent should have heard in one epoch, given the lines and that epoch's unknowns.

Around the snapshot the grid is linear. With v the buses' voltages less the rated one,

    (Y + diag(droop + load conductance)) v = droop * (reference - offset) - demand / rated

where Y is the lines' Laplacian and a DER's droop is `slope * capacity`. A wiggle of the references
moves v by the same matrix. The right side has a column for each heard sender alone, one for each
sounded pattern, and last the snapshot itself.
"""

from typing import NamedTuple

import numpy as np

from agents.auto.hearing.receiver import Hearing
from agents.auto.learning.priors import Layout, LoadMix, priors
from agents.auto.talking_curve import as_played_v, power_range
from powertalk.arrays import Floats, Indices, sum_at
from powertalk.auto_training import AutoTraining
from powertalk.balance import Network
from powertalk.plan import Plan

#: A converter's voltage sensor is taken to be off by this share of what its slope is.
VOLTAGE_TO_SLOPE_ERROR = 0.2
#: A converter is taken to be at a limit only if its voltage is known to this share of the droop.
CLEAR_SHARE = 0.05


class Solution(NamedTuple):
    """The network's impedance matrix, its answer to each input column, and those columns."""

    impedance: Floats
    response: Floats
    inputs: Floats
    predicted: Floats


class EpochModel:
    def __init__(
        self,
        plan: Plan,
        training: AutoTraining,
        own: int,
        hearing: Hearing,
        nodes: Indices,
        load_mix: LoadMix,
    ) -> None:
        site = plan.site
        self.hearing, self.rated_v, self.slope = hearing, site.rated_v, plan.plain_droop.slope
        self.nodes = len(nodes)
        number = np.full(len(site.nodes), -1)
        number[nodes] = np.arange(self.nodes)
        self.node_of_der: Indices = number[site.node_of_der]
        self.layout = layout = Layout.of(site, own, hearing, self.node_of_der)
        self.senders, self.sender_node = layout.senders, self.node_of_der[layout.senders]
        self.placement = np.eye(self.nodes)[:, self.sender_node]
        self.sender_sensor = (self.senders[:, None] == layout.sensors).astype(float)

        patterns = (training.sounded_patterns(hearing.epoch) * hearing.sounded)[:, self.senders]
        self.rest_offset_v = plan.reference_v - site.rated_v
        rest_v = _rest_references_v(plan, hearing, self.senders) - site.rated_v
        self.inputs = np.column_stack([np.eye(len(self.senders)), patterns.T, rest_v])
        self._list_observations(own, site.ders[own].hardware.voltage_gain)
        self.prior = priors(plan, own, hearing, layout, self.node_of_der, load_mix)

    def _list_observations(self, own: int, voltage_gain: float) -> None:
        """Our own gains, then each sounding and voltage that came through."""
        hearing, senders = self.hearing, self.senders
        sent = np.vstack([hearing.soundings.mean, hearing.voltage_v.mean - self.rated_v])
        sent_std = np.vstack([hearing.soundings.std, hearing.voltage_v.std])
        column, der = np.nonzero(np.isfinite(sent_std))
        row_der = np.append(np.full(len(senders), own), der)
        self.row_node = self.node_of_der[row_der]
        self.row_column = np.append(np.arange(len(senders)), len(senders) + column)
        self.observed = np.append(hearing.gain.mean[senders], sent[column, der])
        self.resting = (self.row_column == self.inputs.shape[1] - 1)[:, None]
        scale_error = VOLTAGE_TO_SLOPE_ERROR * hearing.slope_error[row_der] * ~self.resting[:, 0]
        # Our own gains' deviations already hold what the data sheet admits to.
        scale_error[: len(senders)] = np.maximum(scale_error[: len(senders)] - voltage_gain, 0)
        std = np.append(hearing.gain.std[senders], sent_std[column, der])
        self.weight = 1 / np.hypot(std, scale_error * self.observed)
        self.row_sensor = (self.resting & (row_der[:, None] == self.layout.sensors)).astype(float)

    def solve(self, network: Network, unknowns: Floats) -> Solution:
        layout, offset_v = self.layout, unknowns[self.layout.offsets]
        droop_s = self.slope * np.exp(unknowns[layout.capacities])
        silent_s = sum_at(
            layout.silent_node, self.slope * unknowns[layout.silent_capacities], self.nodes
        )
        load_s = unknowns[layout.conductances] / self.rated_v**2
        inputs = self.inputs.copy()
        inputs[:, -1] -= self.sender_sensor @ offset_v
        current_a = (self.placement * droop_s) @ inputs
        current_a[:, -1] += silent_s * self.rest_offset_v - unknowns[layout.demands] / self.rated_v
        shunt_s = self.placement @ droop_s + silent_s + load_s
        impedance: Floats = np.linalg.inv(network.laplacian + np.diag(shunt_s))
        response = impedance @ current_a
        predicted = response[self.row_node, self.row_column] + self.row_sensor @ offset_v
        return Solution(impedance, response, inputs, predicted)

    def residual(self, solution: Solution) -> Floats:
        """Observed less predicted, in standard deviations."""
        residual: Floats = (self.observed - solution.predicted) * self.weight
        return residual

    def by_lines(self, solution: Solution, pairs: Indices) -> Floats:
        """Derivative of the weighted predictions by the conductance between each pair."""
        a, b = pairs.T
        felt = (solution.impedance[:, a] - solution.impedance[:, b])[self.row_node]
        drop = (solution.response[b] - solution.response[a]).T[self.row_column]
        derivative: Floats = felt * drop * self.weight[:, None]
        return derivative

    def by_unknowns(self, solution: Solution, unknowns: Floats) -> Floats:
        """Derivative of the weighted predictions by the epoch's unknowns."""
        silent_node, weight = self.layout.silent_node, self.weight[:, None]
        felt = solution.impedance[self.row_node] * weight
        by_reference = felt[:, self.sender_node] * np.exp(unknowns[self.layout.capacities])
        by_reference *= self.slope
        response = solution.response.T[self.row_column]
        silent_drive = self.resting * self.rest_offset_v - response[:, silent_node]
        return np.hstack([
            by_reference * (solution.inputs.T[self.row_column] - response[:, self.sender_node]),
            felt * self.resting / -self.rated_v,
            felt * response / -self.rated_v**2,
            felt[:, silent_node] * silent_drive * self.slope,
            self.row_sensor * weight - self.resting * by_reference @ self.sender_sensor,
        ])  # fmt: skip


def _rest_references_v(plan: Plan, hearing: Hearing, senders: Indices) -> Floats:
    """Plain droop's; for a converter at a limit, the one that gives that limit at its voltage."""
    slope, (voltage_v, std_v) = plan.plain_droop.slope, hearing.voltage_v
    clear = std_v < CLEAR_SHARE * plan.droop_v
    voltage_v = np.where(clear, voltage_v, plan.reference_v - plan.droop_v / 2)[senders]
    low, high = np.array([power_range(plan, der) for der in senders]).T
    plain_v = np.array([as_played_v(plan, der, plan.reference_v) for der in senders])
    share = np.clip(slope * (plain_v - voltage_v) * voltage_v, low, high)
    reference_v: Floats = voltage_v + share / (slope * voltage_v)
    return reference_v
