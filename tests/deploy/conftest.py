import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def package_index(tmp_path_factory):
    """Skips a test that has to download, where pip cannot."""
    command = [sys.executable, "-m", "pip", "download", "--retries=1", "--no-deps", "click"]
    if subprocess.run(command, cwd=tmp_path_factory.mktemp("pip"), capture_output=True).returncode:
        pytest.skip("pip cannot reach a package index")
