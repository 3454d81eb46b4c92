from packaging.utils import parse_wheel_filename

from launcher.deploy import wheelhouse
from tests.support import powertalk


def test_every_dependency_has_a_wheel_for_raspberry_pi_os(tmp_path, package_index):
    done = powertalk("deploy", "download", tmp_path / "all")
    assert done.returncode == 0, done.stderr
    for pi in wheelhouse.RASPBERRY_PI_OS:
        downloads = []
        wheelhouse.select(tmp_path / "all", pi, (), tmp_path / pi.python, downloads.append)
        assert not downloads
        wheels = [parse_wheel_filename(path.name) for path in (tmp_path / pi.python).iterdir()]
        machines = {name: {tag.platform[-7:] for tag in tags} for name, _, _, tags in wheels}
        assert machines == {
            **{name: {"aarch64"} for name in ("daqp", "msgpack", "numpy", "pyzmq", "scipy")},
            **{name: {"any"} for name in ("click", "pip")},
        }
