import itertools

import pytest

from launcher.api import save_scenario
from tests.launching import Launch


@pytest.fixture
def launch(tmp_path):
    """Starts `powertalk run` on a scenario, and sees to it that the run ends with the test."""
    launches, numbers = [], itertools.count()

    def start(scenario, *arguments):
        path = tmp_path / f"grid{next(numbers)}.toml"
        save_scenario(scenario, path)
        launches.append(Launch(path, path.with_suffix(""), *arguments))
        return launches[-1]

    yield start
    for each in launches:
        each.end()
