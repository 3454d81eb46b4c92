"""What one agent should have heard in one epoch, given the lines and that epoch's unknowns."""

from typing import NamedTuple

import numpy as np

from agents.auto.receiver import Hearing
from powertalk.arrays import Floats, Indices, Mask, sum_at
from powertalk.auto_training import CAPACITY, FIRST_SOUNDING, VOLTAGE, AutoTraining
from powertalk.balance import Network
from powertalk.plan import Plan

#: Priors, as multiples of the grid's rough demand. They matter only where the readings are mute.
BUS_PRIOR = 0.5
#: A faint bus's demand cannot be told from its neighbours', so it is taken as about average.
FAINT_BUS_PRIOR = 0.7
#: Z loads have a mix of 1, I loads of 0 and P loads of -1.
UNKNOWN_MIX_PRIOR, REMEMBERED_MIX_PRIOR = 0.7, 0.3
LOG_CAPACITY_PRIOR = 3.0
#: A voltage is clear when known to this share of rated voltage.
CLEAR = 1e-4


class Solution(NamedTuple):
    """The network's impedance matrix, and its answer to each input column."""

    impedance: Floats
    response: Floats


class EpochModel:
    """Around its resting point the grid is linear: (Y + shunts) dv = droop * d(reference).

    The epoch's unknowns, in order: the logarithm of each heard DER's capacity; each bus's demand;
    each bus's load conductance, in watts at rated voltage; and, where a DER is silent, the
    capacity that may sit there on the safe droop. The input columns are one for each heard
    sender, one for each sounded pattern, and last the resting point itself.
    """

    def __init__(
        self,
        plan: Plan,
        training: AutoTraining,
        own: int,
        hearing: Hearing,
        nodes: Indices,
        load_mix: float | None,
    ) -> None:
        site = plan.site
        self.hearing, self.rated_v, self.slope = hearing, site.rated_v, plan.safe_droop.slope
        self.nodes = len(nodes)
        number = np.full(len(site.nodes), -1)
        number[nodes] = np.arange(self.nodes)
        self.node_of_der: Indices = number[site.node_of_der]
        self.senders = np.flatnonzero(hearing.heard)
        self.sender_node = self.node_of_der[self.senders]
        unheard = np.setdiff1d(np.flatnonzero(~hearing.heard), [own])
        self.off_the_map = bool((self.node_of_der[unheard] < 0).any())
        # A DER off the map is felt through whichever buses are next to it.
        self.mute_node: Indices = (
            np.arange(self.nodes) if self.off_the_map else np.unique(self.node_of_der[unheard])
        )
        edges = np.cumsum([0, len(self.senders), self.nodes, self.nodes, len(self.mute_node)])
        self.capacities, self.demands, self.conductances, self.mutes = map(slice, edges, edges[1:])

        patterns = training.sounded_patterns(hearing.epoch)[:, self.senders]
        self.rest_offset_v = plan.reference_v - site.rated_v
        rest = np.full((len(self.senders), 1), self.rest_offset_v)
        self.inputs = np.hstack([np.eye(len(self.senders)), patterns.T, rest])
        self.placement = np.eye(self.nodes)[:, self.sender_node]
        self._list_observations(own)
        self._set_priors(own, load_mix)

    def _list_observations(self, own: int) -> None:
        hearing, senders = self.hearing, len(self.senders)
        sent = np.vstack([hearing.value[FIRST_SOUNDING:], hearing.value[VOLTAGE] - self.rated_v])
        sent_std = np.vstack([hearing.value_std[FIRST_SOUNDING:], hearing.value_std[VOLTAGE]])
        column, der = np.nonzero(np.isfinite(sent_std))
        self.row_node = np.append(np.full(senders, self.node_of_der[own]), self.node_of_der[der])
        self.row_column = np.append(np.arange(senders), senders + column)
        self.observed = np.append(hearing.gain[self.senders], sent[column, der])
        self.weight = 1 / np.append(hearing.gain_std[self.senders], sent_std[column, der])

    def _set_priors(self, own: int, load_mix: float | None) -> None:
        """Also the starting values. A capacity that was sent enters here, as a tight prior."""
        hearing = self.hearing
        sent, std = hearing.value[CAPACITY, self.senders], hearing.value_std[CAPACITY, self.senders]
        log_gain = np.log(np.maximum(hearing.gain, hearing.gain_std)[self.senders])
        best = std.argmin()
        by_gain = log_gain + (sent - log_gain)[best]
        log_capacity = np.where(np.isfinite(std), sent, by_gain)
        heard_w = np.exp(np.where(std < 0.1, sent, by_gain)).sum()
        # The gains sum to the share of the grid's droop that wiggles.
        wiggling = np.clip(hearing.gain[self.senders].sum(), 0.05, 1) if len(self.mute_node) else 1
        all_w = heard_w / wiggling
        rest_v = hearing.value[VOLTAGE, own]
        demand_w = all_w * self.slope * (self.rated_v + self.rest_offset_v - rest_v) * self.rated_v
        self.scale_w = max(abs(demand_w), 0.15 * all_w)

        mutes = len(self.mute_node)
        mix = load_mix if mutes and load_mix is not None else None
        conductance_w = (mix or 0.0) * demand_w
        self.start = np.concatenate([
            np.where(std < 0.1, sent, by_gain),
            np.repeat([demand_w / self.nodes, conductance_w / self.nodes], self.nodes),
            np.full(mutes, (all_w - heard_w) / max(mutes, 1)),
        ])  # fmt: skip
        prior_std = np.concatenate([
            np.minimum(std, LOG_CAPACITY_PRIOR),
            np.where(self._seen_clearly(), BUS_PRIOR, FAINT_BUS_PRIOR / self.nodes) * self.scale_w,
            np.full(self.nodes, BUS_PRIOR * self.scale_w),
            # No share of the silent capacity is negative, so none is much more than the whole.
            np.full(mutes, 1.5 * (all_w - heard_w) + 0.03 * all_w),
        ])  # fmt: skip
        self.prior_mean = self.start.copy()
        self.prior_mean[self.capacities] = log_capacity
        self.prior_information = np.diag(prior_std**-2.0)
        mix_std = UNKNOWN_MIX_PRIOR if mix is None else REMEMBERED_MIX_PRIOR
        block = (self.conductances, self.conductances)
        self.prior_information[block] += (mix_std * self.scale_w) ** -2.0

    def _seen_clearly(self) -> Mask:
        """The nodes whose resting voltage came through at its finest level."""
        clear = np.zeros(self.nodes, dtype=bool)
        clear[self.node_of_der[self.hearing.value_std[VOLTAGE] < CLEAR * self.rated_v]] = True
        return clear

    def solve(self, network: Network, unknowns: Floats) -> Solution:
        droop_s = self.slope * np.exp(unknowns[self.capacities])
        mute_s = sum_at(self.mute_node, self.slope * unknowns[self.mutes], self.nodes)
        shunt_s = self.placement @ droop_s + mute_s + unknowns[self.conductances] / self.rated_v**2
        current_a = (self.placement * droop_s) @ self.inputs
        current_a[:, -1] += mute_s * self.rest_offset_v - unknowns[self.demands] / self.rated_v
        impedance: Floats = np.linalg.inv(network.laplacian + np.diag(shunt_s))
        return Solution(impedance, impedance @ current_a)

    def residual(self, solution: Solution) -> Floats:
        """Observed less predicted, in standard deviations."""
        predicted: Floats = solution.response[self.row_node, self.row_column]
        return (self.observed - predicted) * self.weight

    def by_lines(self, solution: Solution, pairs: Indices) -> Floats:
        """Derivative of the weighted predictions by the conductance between each pair."""
        a, b = pairs.T
        impedance, response = solution
        felt = (impedance[:, a] - impedance[:, b])[self.row_node]
        drop = (response[b] - response[a]).T[self.row_column]
        derivative: Floats = felt * drop * self.weight[:, None]
        return derivative

    def by_unknowns(self, solution: Solution, unknowns: Floats) -> Floats:
        """Derivative of the weighted predictions by the epoch's unknowns."""
        felt = solution.impedance[self.row_node] * self.weight[:, None]
        response = solution.response.T[self.row_column]
        resting = (self.row_column == self.inputs.shape[1] - 1)[:, None]
        drive = self.inputs.T[self.row_column] - response[:, self.sender_node]
        mute_drive = resting * self.rest_offset_v - response[:, self.mute_node]
        return np.hstack([
            felt[:, self.sender_node] * drive * self.slope * np.exp(unknowns[self.capacities]),
            felt * resting / -self.rated_v,
            felt * response / -self.rated_v**2,
            felt[:, self.mute_node] * mute_drive * self.slope,
        ])  # fmt: skip
