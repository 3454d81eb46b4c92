"""J-SISE against the paper's formulas as printed, with their matrices of side slots x buses."""

import time
from collections.abc import Callable

import click
import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from agents.paper.jsise import jsise
from agents.paper.transceiver import Copy, demodulate, measure_swings
from benchmarks.grids import grid
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.studies.batched import train
from launcher.studies.bounds import dense_sigma
from launcher.terminal.console import make_console, table
from powertalk.arrays import Floats
from powertalk.paper_training import PaperTraining
from powertalk.regression import Regression


def dense_jsise(regression: Regression, copy: Copy, capacity_w: float, iterations: int) -> Floats:
    """Algorithm 1 for the first DER's agent, with each inverse as a Cholesky or LU solve."""
    sigma, copied_v, voltage_v = dense_sigma(copy), copy.voltage_v, copy.voltage_v

    def upsilon() -> Floats:
        return regression.upsilon(voltage_v).reshape(voltage_v.size, -1)

    def solved(columns: Floats, weighted: Floats, offset: Floats) -> Floats:
        free = -np.linalg.solve(weighted.T @ columns[:, 1:], weighted.T @ offset)
        return np.append(capacity_w, free)

    columns = upsilon()
    theta = solved(columns, columns[:, 1:], columns[:, 0] * capacity_w)
    for _ in range(iterations):
        columns, gamma = upsilon(), block_diag(*regression.balance(theta, voltage_v)[1])
        sigma_gamma = sigma @ gamma.T
        factor = cho_factor(gamma @ sigma_gamma, check_finite=False)
        drift = gamma @ (copied_v - voltage_v).ravel()
        weighted = cho_solve(factor, columns[:, 1:], check_finite=False)
        theta = solved(columns, weighted, columns[:, 0] * capacity_w + drift)
        pull_v = sigma_gamma @ cho_solve(factor, columns @ theta + drift, check_finite=False)
        voltage_v = copied_v - pull_v.reshape(copied_v.shape)
    return theta


def problem(ders: int, slots: int | None, slot_ms: float) -> tuple[Regression, Copy, float]:
    """One draw of the first agent's copy on a line of 0.1 ohm sections, and its noise."""
    settings = {"plan": "paper", "slots": slots, "slot_ms": slot_ms}
    scenario = grid(ders, r_ohm=0.1, training=settings, backup=None, dispatch={"epoch_s": 3600})
    plan = make_plan(scenario)
    training = plan.training
    assert isinstance(training, PaperTraining)
    noise_v = np.random.default_rng(1).normal(0, plan.noise_v, (1, training.slots(), ders))
    heard_v = train(plan, training, [Truths(scenario).at(0)], noise_v)[1][..., 0]
    copy = demodulate(training, 0, heard_v, measure_swings(training, heard_v, plan.noise_v))
    site = plan.site
    regression = Regression(site.rated_v, site.node_of_der, training.reference_v, training.slope)
    return regression, copy, plan.noise_v


def least_s(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def row(ders: int, slots: int | None, repeats: int) -> list[str]:
    regression, copy, noise_v = problem(ders, slots, 50)
    known_w, one = np.array([1000.0]), Copy._make(field[0] for field in copy)
    found = jsise(regression, copy, 0, known_w, noise_v)
    iterations = int(found.iterations[0])
    dense = dense_jsise(regression, one, 1000, iterations)
    ours_s = least_s(lambda: jsise(regression, copy, 0, known_w, noise_v), repeats)
    dense_s = least_s(lambda: dense_jsise(regression, one, 1000, iterations), repeats)
    return [
        f"{ders}",
        f"{len(regression.slope)}",
        f"{iterations}" + ("" if found.converged[0] else ", not converged"),
        f"{1000 * ours_s:.1f}",
        f"{1000 * dense_s:.1f}",
        f"{dense_s / ours_s:.1f}",
        f"{np.linalg.norm(found.theta[0] - dense) / np.linalg.norm(dense):.0e}",
    ]


@click.command()
@click.option("--repeats", default=5, show_default=True, help="The quickest counts.")
def main(repeats: int) -> None:
    cases = [(6, None), (12, None), (24, None), (24, 2400)]
    headings = ["DERs", "M-phase slots", "iterations", "ms", "dense ms", "ratio", "answers differ"]
    make_console().print(table(headings, [row(*case, repeats) for case in cases]))


if __name__ == "__main__":
    main()
