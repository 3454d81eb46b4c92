import numpy as np
import pytest

from powertalk.quadratic import Quadratic


def test_no_guess_changes_the_answer():
    rng = np.random.default_rng(0)
    for _ in range(100):
        root, rows = rng.normal(size=(5, 5)), np.vstack([np.eye(5), -np.eye(5)])
        program = Quadratic(root @ root.T, rng.normal(size=5), np.ones(5), 2, rows, np.ones(10))
        best = program.solve(np.ones(10, dtype=bool))
        for guess in (best.binding, rng.random(10) < 0.2):
            again = program.solve(guess)
            assert again.x == pytest.approx(best.x, abs=1e-6)
            assert again.price == pytest.approx(best.price, abs=1e-6)
