"""Choosing a host's wheels, offline, among empty ones made here."""

import zipfile

import pytest

from launcher.deploy import wheelhouse
from launcher.deploy.agent_wheel import DEPENDENCIES
from powertalk.errors import PowertalkError

BOOKWORM, TRIXIE = wheelhouse.RASPBERRY_PI_OS
NEEDS = {
    "older": 'python_full_version < "3.11.3"',
    "newer": 'python_version >= "3.13"',
    "arm": 'platform_machine == "aarch64" and sys_platform == "linux"',
    "laptop": 'platform_machine == "x86_64" or sys_platform != "linux"',
    "unasked": 'extra == "more"',
}


def make_wheel(folder, name, needs=(), module=""):
    metadata = ["Metadata-Version: 2.1", f"Name: {name}", "Version: 99", "Provides-Extra: more"]
    metadata += [f"Requires-Dist: {each}; {NEEDS[each]}" for each in needs]
    with zipfile.ZipFile(folder / f"{name}-99-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{module or name}/__init__.py", "")
        wheel.writestr(f"{name}-99.dist-info/METADATA", "\n".join(metadata))
        wheel.writestr(f"{name}-99.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")


@pytest.fixture
def select(tmp_path):
    for name in ("pip", *DEPENDENCIES, "older", "newer", "arm"):
        make_wheel(tmp_path, name)

    def selected(platform, package):
        wheelhouse.select(tmp_path, platform, [package], tmp_path / "host", pytest.fail)
        names = {path.name.partition("-")[0] for path in (tmp_path / "host").iterdir()}
        return names - {"pip", package, *DEPENDENCIES}

    return selected


@pytest.mark.parametrize(("pi", "needed"), [(BOOKWORM, "older"), (TRIXIE, "newer")])
def test_conditions_on_dependencies_are_judged_for_the_pi(tmp_path, select, pi, needed):
    make_wheel(tmp_path, "mine", NEEDS)
    assert select(pi, "mine") == {needed, "arm"}


def test_a_package_that_would_overwrite_the_agent_is_refused(tmp_path, select):
    make_wheel(tmp_path, "chatty", module="agents")
    with pytest.raises(PowertalkError, match=r"chatty-99.* would overwrite .* `agents`"):
        select(TRIXIE, "chatty")
