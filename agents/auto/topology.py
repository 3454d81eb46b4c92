"""Finding the lines: start from a tree, add those that the readings need, drop the rest."""

import math
from collections.abc import Sequence

import numpy as np

from agents.auto.fit import Fit, LineBelief
from agents.auto.model import EpochModel
from powertalk.arrays import Floats
from powertalk.balance import Network, all_pairs

Lines = dict[tuple[int, int], float]

#: A line must lower chi-square by this much: about 4.5 standard deviations.
LINE_PRICE = 20.0
#: Priors on a conductance's logarithm, for a line known before and for a new one.
KNOWN_LINE_PRIOR, NEW_LINE_PRIOR = 1.5, 4.0


def find_lines(models: Sequence[EpochModel], known: Lines) -> Fit:
    """The fewest lines that explain the epochs. `known` conductances are only a first guess."""
    search = _Search(models, known)
    best = search.pruned(search.fit(_spanning(models, known), [m.start for m in models]))
    for _ in range(3 * models[0].nodes):
        grown = search.grown(best)
        if grown is None:
            break
        grown = search.pruned(grown)
        if _price(grown) > _price(best) - 1:
            break
        best = grown
    return best


def lines_of(fit: Fit) -> Lines:
    pairs = [(a, b) for a, b in fit.prior.pairs.tolist()]
    return dict(zip(pairs, fit.network.conductance_s.tolist(), strict=True))


def _price(fit: Fit) -> float:
    return fit.chi_square + LINE_PRICE * len(fit.log_s)


class _Search:
    def __init__(self, models: Sequence[EpochModel], known: Lines) -> None:
        self.models, self.known, self.nodes = models, known, models[0].nodes
        self.typical_s = _typical_conductance_s(models[-1])

    def fit(self, lines: Lines, unknowns: Sequence[Floats]) -> Fit:
        pairs = sorted(lines)
        prior_std = [KNOWN_LINE_PRIOR if pair in self.known else NEW_LINE_PRIOR for pair in pairs]
        prior = LineBelief(
            np.array(pairs, dtype=np.intp).reshape(-1, 2),
            np.log([self.known.get(pair, self.typical_s) for pair in pairs]),
            np.diag(np.array(prior_std) ** -2.0),
        )
        return Fit(self.models, prior, np.log([lines[pair] for pair in pairs]), unknowns).improved()

    def grown(self, fit: Fit) -> Fit | None:
        """With the most wanted new lines, no two at one node; None if none is wanted."""
        lines = lines_of(fit)
        absent = [(a, b) for a, b in all_pairs(self.nodes).tolist() if (a, b) not in lines]
        if not absent:
            return None
        gain, conductance_s = fit.gains_from_adding(np.array(absent))
        # The gain is a linear guess, so try lines that fall somewhat short of their price.
        enough = max(LINE_PRICE / 2, gain.max() / 4)
        touched: set[int] = set()
        for index in np.argsort(-gain)[: self.nodes]:
            if gain[index] > enough and touched.isdisjoint(absent[index]):
                touched.update(absent[index])
                lines[absent[index]] = min(conductance_s[index], max(lines.values()))
        return self.fit(lines, fit.unknowns) if touched else None

    def pruned(self, fit: Fit) -> Fit:
        """Without the lines that do not earn their price, weakest first. Bridges stay."""
        needed: set[tuple[int, int]] = set()
        while True:
            lines = lines_of(fit)
            # A conductance over its standard deviation, squared.
            worth = dict(zip(lines, 1 / np.diag(fit.line_covariance), strict=True))
            doubtful = [p for p in lines if p not in needed and worth[p] < 1.5 * LINE_PRICE]
            if not doubtful:
                return fit
            weakest = min(doubtful, key=lambda pair: (worth[pair] > 1, worth[pair] * lines[pair]))
            del lines[weakest]
            if len(_islands(self.nodes, lines)) == 1:
                without = self.fit(lines, fit.unknowns)
                if _price(without) < _price(fit):
                    fit = without
                    continue
            needed.add(weakest)


def _islands(nodes: int, lines: Lines) -> list[list[int]]:
    ends = np.array(list(lines), dtype=np.intp).reshape(-1, 2)
    return [island.tolist() for island in Network(nodes, ends, np.ones(len(ends))).islands()]


def _typical_conductance_s(model: EpochModel) -> float:
    """Lines are mostly some ten times stiffer than a converter's droop."""
    return 10 * model.slope * float(np.exp(model.start[model.capacities]).sum()) / model.nodes


def _spanning(models: Sequence[EpochModel], known: Lines) -> Lines:
    """The known lines, and the links between look-alike nodes that join up the rest."""
    nodes, lines = models[0].nodes, dict(known)
    unlike = _unlikeness(models)
    island_of = np.empty(nodes, dtype=np.intp)
    for number, island in enumerate(_islands(nodes, lines)):
        island_of[island] = number
    guess_s = _typical_conductance_s(models[-1])
    if known:
        guess_s = math.exp(np.log(list(known.values())).mean())
    for a, b in sorted(all_pairs(nodes).tolist(), key=lambda pair: unlike[pair[0], pair[1]]):
        if island_of[a] != island_of[b]:
            island_of[island_of == island_of[b]] = island_of[a]
            lines[a, b] = guess_s
    return lines


def _unlikeness(models: Sequence[EpochModel]) -> Floats:
    """Mean square difference of two nodes' soundings: neighbours answer alike."""
    nodes = models[0].nodes
    total, count = np.zeros((nodes, nodes)), np.zeros((nodes, nodes))
    for model in models:
        senders = len(model.senders)
        seen = np.full((nodes, model.inputs.shape[1]), np.nan)
        seen[model.row_node, model.row_column] = model.observed
        own = model.row_node[0]
        seen[own, senders:-1] = seen[own, :senders] @ model.inputs[:, senders:-1]
        difference = seen[:, None, senders:-1] - seen[None, :, senders:-1]
        total += np.nansum(difference**2, axis=-1)
        count += np.isfinite(difference).sum(axis=-1)
    return np.where(count > 0, total / count.clip(1), np.inf)
