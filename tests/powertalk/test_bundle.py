import json

import pytest
import zmq

from benchmarks.grids import grid
from launcher.prepare.planning import make_plan
from powertalk.bundle import Bundle, Credentials
from powertalk.errors import InputError


@pytest.fixture
def path(tmp_path):
    keys = [key.decode() for key in (zmq.curve_keypair()[0], *zmq.curve_keypair())]
    Bundle("1", make_plan(grid(2)), Credentials("tcp://127.0.0.1:7700", *keys)).save(tmp_path / "b")
    return tmp_path / "b"


def test_only_its_owner_can_read_a_bundle(path):
    assert path.stat().st_mode & 0o777 == 0o600
    assert Bundle.load(path).credentials.endpoint == "tcp://127.0.0.1:7700"


@pytest.mark.parametrize(
    ("key", "value"), [("endpoint", "tcp://laptop"), ("secret_key", "cut"), ("grid_key", 7)]
)
def test_damaged_credentials_are_named(path, key, value):
    data = json.loads(path.read_text())
    data["credentials"][key] = value
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"{key} must be"):
        Bundle.load(path)
