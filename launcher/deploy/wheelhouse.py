"""The agent's dependencies as wheels for another machine, so that no host needs the internet."""

import json
import subprocess
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from launcher.deploy.agent_wheel import PACKAGES, agent_requirements
from powertalk.errors import PowertalkError

#: That of manylinux2014, the oldest standard with wheels for aarch64.
OLDEST_GLIBC_MINOR = 17
PIP_FOR_HOST = Path(__file__).with_name("pip_for_host.py")


class Platform(NamedTuple):
    machine: str
    python: str
    glibc_minor: int
    python_micro: int = 0

    def __str__(self) -> str:
        return f"Python {self.python} on {self.machine}"

    @property
    def full_python(self) -> str:
        return f"{self.python}.{self.python_micro}"

    def markers(self) -> dict[str, str]:
        """What the conditions on dependencies see on such a host, by the names of PEP 508."""
        return {
            "implementation_name": "cpython",
            "implementation_version": self.full_python,
            "os_name": "posix",
            "platform_machine": self.machine,
            "platform_python_implementation": "CPython",
            "platform_system": "Linux",
            "python_full_version": self.full_python,
            "python_version": self.python,
            "sys_platform": "linux",
        }

    def pip_options(self) -> list[str]:
        """pip does not take one glibc's tag to cover the older ones."""
        minors = range(self.glibc_minor, OLDEST_GLIBC_MINOR - 1, -1)
        tags = [*(f"manylinux_2_{minor}" for minor in minors), "manylinux2014"]
        platforms = [f"--platform={tag}_{self.machine}" for tag in tags]
        return ["--only-binary=:all:", f"--python-version={self.full_python}", *platforms]


#: 64-bit Raspberry Pi OS 12 (bookworm) and 13 (trixie).
RASPBERRY_PI_OS = (Platform("aarch64", "3.11", 36, 2), Platform("aarch64", "3.13", 41, 5))


def download(wheelhouse: Path, platform: Platform, packages: Sequence[str] = ()) -> None:
    """Add to the wheelhouse what it lacks, from the package index that pip is set to use."""
    wheelhouse.mkdir(parents=True, exist_ok=True)
    if failure := _pip_download(wheelhouse, wheelhouse, platform, packages, "--retries=2"):
        raise PowertalkError(
            f"{wheelhouse} lacks wheels for {platform}, and pip could not fetch them: {failure}\n"
            "with no internet here, fill a wheelhouse elsewhere with `powertalk deploy download`"
        )


def select(
    wheelhouse: Path,
    platform: Platform,
    packages: Sequence[str],
    destination: Path,
    tell: Callable[[str], None],
) -> None:
    """Copy out the wheels that one host needs. A wheelhouse that has them all is left alone."""
    offline = ("--isolated", "--no-index")
    if _pip_download(wheelhouse, destination, platform, packages, *offline):
        tell(f"downloading wheels for {platform} into {wheelhouse}")
        download(wheelhouse, platform, packages)
        if failure := _pip_download(wheelhouse, destination, platform, packages, *offline):
            raise PowertalkError(f"the wheels in {wheelhouse} cannot be used: {failure}")
    for wheel in sorted(destination.glob("*.whl")):
        _refuse_overwriting(wheel)


def _refuse_overwriting(wheel: Path) -> None:
    """pip lets one distribution write over another's files, as openai-agents would over ours."""
    with zipfile.ZipFile(wheel) as archive:
        folders = {name.partition("/")[0] for name in archive.namelist()}
    if shared := sorted(folders & {*PACKAGES, "launcher"}):
        raise PowertalkError(
            f"{wheel.name} would overwrite the agent's own package `{shared[0]}` on the hosts; "
            "take it, or the package that needs it, out of `packages` in the host list"
        )


def _pip_download(
    wheelhouse: Path, destination: Path, platform: Platform, packages: Sequence[str], *options: str
) -> str:
    """What went wrong, if anything. pip itself goes along, since a fresh host has none."""
    pip = subprocess.run(
        [
            *(sys.executable, "-P", PIP_FOR_HOST, json.dumps(platform.markers())),
            *("download", "--disable-pip-version-check"),
            f"--find-links={wheelhouse.resolve().as_uri()}",
            f"--dest={destination.resolve()}",
            *(*options, *platform.pip_options()),
            *("--", "pip", *agent_requirements(), *packages),
        ],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if pip.returncode == 0:
        return ""
    lines = pip.stderr.strip().splitlines() or [f"it exited with {pip.returncode}"]
    errors = [line for line in lines if line.startswith("ERROR: ")] or lines
    return errors[-1].removeprefix("ERROR: ")
