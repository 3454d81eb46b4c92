"""Peak memory of `powertalk agent`, as on a host: survey, commissioning and a routine epoch."""

import subprocess
import sys
import tempfile
from pathlib import Path

import click

from benchmarks.grids import grid, lattice, line, ring
from launcher.deploy.fleet_folder import bundle_path
from launcher.scenario.save import save_scenario
from launcher.scenario.schema import Scenario
from launcher.terminal.console import make_console, table

POWERTALK = (sys.executable, "-m", "launcher")
CASES = {
    "auto, ring of 12": (ring(12), {}),
    "auto, mesh of 3 x 4": (lattice(3, 4), {}),
    "paper, line of 12": (line(12), {"plan": "paper", "slots": 1600, "slot_ms": 10}),
}


def measure(scenario: Scenario, port: int) -> list[str]:
    """One agent is remote, on loopback. The launcher starts the rest."""
    with tempfile.TemporaryDirectory() as name:
        folder, der = Path(name), scenario.ders[0].id
        save_scenario(scenario, folder / "grid.toml")
        (folder / "hosts.toml").write_text(f'grid = "127.0.0.1:{port}"\nhosts = ["localhost"]\n')

        def powertalk(*arguments: str) -> None:
            subprocess.run([*POWERTALK, *arguments], cwd=folder, capture_output=True, check=True)

        powertalk("deploy", "grid.toml", "hosts.toml", "--bundles-only")
        bundle = bundle_path(folder / "fleet", der)
        with subprocess.Popen([*POWERTALK, "agent", bundle], stderr=subprocess.PIPE) as agent:
            try:
                run = ("run", "grid.toml", "--fleet", "fleet", "--no-report")
                # Only a real-time run has the survey; only lockstep is sure to end in estimates.
                powertalk(*run, "--epochs", "1", "--clock", "realtime", "--idle", "0")
                powertalk(*run, "--epochs", "2")
                peak_mb = _peak_mb(agent.pid)
            finally:
                agent.terminate()
            log = agent.communicate()[1].decode()
        estimates = log.count(": ok") + log.count(": degraded")
        return [f"{peak_mb:.0f}", f"{estimates} of 3", f"{bundle.stat().st_size / 1e3:.0f}"]


def _peak_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@click.command()
@click.option("--port", default=7700, help="A free port on loopback.")
def main(port: int) -> None:
    rows = [
        [name, *measure(grid(12, pairs, r_ohm=0.3, training=training), port)]
        for name, (pairs, training) in CASES.items()
    ]
    make_console().print(table(["grid", "peak resident MB", "epochs estimated", "bundle kB"], rows))


if __name__ == "__main__":
    main()
