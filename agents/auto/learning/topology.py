"""Finding the lines: start from a tree, add those that the readings need, drop the rest."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from agents.auto.learning.fit import Fit, LineBelief
from agents.auto.learning.model import EpochModel
from powertalk.arrays import Floats
from powertalk.balance import Network, all_pairs

Lines = dict[tuple[int, int], float]

#: A line must lower chi-square by this much: about 4.5 standard deviations.
LINE_PRICE = 20.0
#: Priors on a conductance's logarithm, for a line known before and for a new one.
KNOWN_LINE_PRIOR, NEW_LINE_PRIOR = 1.5, 4.0
SINGLE_TRIALS = 6
#: A search takes no more steps of the fit than this over the square of the nodes, or else the
#: second number: a step costs far more on a large grid, and every agent has to search.
WORK, FEWEST_STEPS = 5e5, 60


def find_lines(models: Sequence[EpochModel], known: Lines) -> Fit:
    """The fewest lines that explain the epochs. `known` conductances are only a first guess."""
    search = _Search(models, known)
    best = search.pruned(search.fit(_spanning(models, known), [m.prior.start for m in models]))
    for _ in range(3 * models[0].nodes):
        trials = (search.pruned(search.fit(lines, best.unknowns)) for lines in search.grown(best))
        better = next(
            (trial for trial in trials if search.price(trial) < search.price(best) - 1), None
        )
        if better is None:
            break
        best = better
    return best


def lines_of(fit: Fit) -> Lines:
    pairs = [(a, b) for a, b in fit.prior.pairs.tolist()]
    return dict(zip(pairs, fit.network.conductance_s.tolist(), strict=True))


class _Search:
    def __init__(self, models: Sequence[EpochModel], known: Lines) -> None:
        self.models, self.known, self.nodes = models, known, models[0].nodes
        self.typical_s = _typical_conductance_s(models[-1])
        self.steps_left = max(WORK / self.nodes**2 / len(models), FEWEST_STEPS)

    def price(self, fit: Fit) -> float:
        """One epoch is too little to prove a known line again, so then it stays unless refuted."""
        lines = lines_of(fit).keys()
        charged = lines - self.known.keys() if len(self.models) == 1 else lines
        return fit.chi_square + LINE_PRICE * len(charged)

    def fit(self, lines: Lines, unknowns: Sequence[Floats], to_beat: float = math.inf) -> Fit:
        pairs = sorted(lines)
        prior_std = [KNOWN_LINE_PRIOR if pair in self.known else NEW_LINE_PRIOR for pair in pairs]
        prior = LineBelief(
            np.array(pairs, dtype=np.intp).reshape(-1, 2),
            np.log([self.known.get(pair, self.typical_s) for pair in pairs]),
            np.diag(np.array(prior_std) ** -2.0),
        )
        fit = Fit(self.models, prior, np.log([lines[pair] for pair in pairs]), unknowns)
        fit = fit.improved(to_beat)
        self.steps_left -= fit.iterations + 1
        return fit

    def grown(self, fit: Fit) -> Iterator[Lines]:
        """Sets of lines worth trying, each with some more than `fit` has."""
        lines = lines_of(fit)
        absent = [(a, b) for a, b in all_pairs(self.nodes).tolist() if (a, b) not in lines]
        if not absent or self.steps_left < 0:
            return
        gain, conductance_s = fit.gains_from_adding(np.array(absent))
        # The gain is a linear guess, so try lines that fall somewhat short of their price.
        wanted = [index for index in np.argsort(-gain) if gain[index] > LINE_PRICE / 2]
        if not wanted:
            return
        together, touched = dict(lines), set[int]()
        for index in wanted:
            if gain[index] > gain.max() / 4 and touched.isdisjoint(absent[index]):
                touched.update(absent[index])
                together[absent[index]] = min(conductance_s[index], max(lines.values()))
        yield together
        # A node hung on the wrong neighbour moves only if the right line comes in at full size.
        usual_s = float(np.median(list(lines.values())))
        for index in wanted[:SINGLE_TRIALS]:
            if self.steps_left > 0:
                yield lines | {absent[index]: usual_s}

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
            affordable = self.steps_left > 0 or worth[weakest] < 1
            if affordable and len(_islands(self.nodes, lines)) == 1:
                without = self.fit(lines, fit.unknowns, fit.chi_square + LINE_PRICE)
                if self.price(without) < self.price(fit):
                    fit = without
                    continue
            needed.add(weakest)


def _islands(nodes: int, lines: Lines) -> list[list[int]]:
    ends = np.array(list(lines), dtype=np.intp).reshape(-1, 2)
    return [island.tolist() for island in Network(nodes, ends, np.ones(len(ends))).islands()]


def _typical_conductance_s(model: EpochModel) -> float:
    """Lines are mostly some ten times stiffer than a converter's droop."""
    return (
        10
        * model.slope
        * float(np.exp(model.prior.start[model.layout.capacities]).sum())
        / model.nodes
    )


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
