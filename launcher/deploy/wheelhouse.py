"""The agent's dependencies as wheels for another machine, so that no host needs the internet."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from launcher.deploy.agent_wheel import agent_requirements
from powertalk.errors import PowertalkError

#: That of manylinux2014, the oldest standard with wheels for aarch64.
OLDEST_GLIBC_MINOR = 17


class Platform(NamedTuple):
    machine: str
    python: str
    glibc_minor: int

    def __str__(self) -> str:
        return f"Python {self.python} on {self.machine}"

    def pip_options(self) -> list[str]:
        """pip does not take one glibc's tag to cover the older ones."""
        minors = range(self.glibc_minor, OLDEST_GLIBC_MINOR - 1, -1)
        tags = [*(f"manylinux_2_{minor}" for minor in minors), "manylinux2014"]
        platforms = [f"--platform={tag}_{self.machine}" for tag in tags]
        return ["--only-binary=:all:", f"--python-version={self.python}", *platforms]


#: 64-bit Raspberry Pi OS 12 (bookworm) and 13 (trixie).
RASPBERRY_PI_OS = (Platform("aarch64", "3.11", 36), Platform("aarch64", "3.13", 41))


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


def _pip_download(
    wheelhouse: Path, destination: Path, platform: Platform, packages: Sequence[str], *options: str
) -> str:
    """What went wrong, if anything. pip itself goes along, since a fresh host has none."""
    pip = subprocess.run(
        [
            *(sys.executable, "-P", "-m", "pip", "download", "--disable-pip-version-check"),
            f"--find-links={wheelhouse.resolve().as_uri()}",
            f"--dest={destination.resolve()}",
            *(*options, *platform.pip_options()),
            *("--", "pip", *agent_requirements(), *packages),
        ],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if pip.returncode == 0:
        return ""
    lines = pip.stderr.strip().splitlines() or [f"it exited with {pip.returncode}"]
    errors = [line for line in lines if line.startswith("ERROR: ")] or lines
    return errors[-1].removeprefix("ERROR: ")
