import pytest

from launcher.deploy.install import unfitness

PI = {"machine": "aarch64", "bits": 64, "python": "3.13", "glibc_minor": 41, "systemd": 257}


@pytest.mark.parametrize(
    ("difference", "cause"),
    [
        # 32-bit Raspberry Pi OS boots a 64-bit kernel on a Pi 4.
        ({"bits": 32}, "its system is 32-bit aarch64"),
        ({"machine": "armv7l", "bits": 32}, "its system is 32-bit armv7l"),
        ({"python": "3.9"}, "its Python 3.9 is too old"),
        ({"systemd": 0}, "it does not run systemd"),
    ],
)
def test_an_unfit_host_is_told_what_it_lacks(difference, cause):
    assert unfitness(PI) == ""
    assert unfitness(PI | difference).startswith(cause)
