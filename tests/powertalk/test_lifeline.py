import subprocess
import sys

CHILD = """
import os, time
from powertalk.lifeline import exit_with_launcher
exit_with_launcher(lambda data: os.write(1, data))
time.sleep(60)
"""


def test_a_child_exits_at_the_end_of_its_input_with_no_hang_up_to_tell_it(tmp_path):
    """A file never reports a hang-up, and on macOS nor does a pipe that has carried data."""
    (tmp_path / "input").write_bytes(b"orders")
    with (tmp_path / "input").open("rb") as file:
        line = [sys.executable, "-c", CHILD]
        done = subprocess.run(line, stdin=file, capture_output=True, timeout=30)
    assert (done.returncode, done.stdout) == (1, b"orders")
