import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from launcher.deploy import status, wheelhouse
from launcher.deploy.address import grid_address
from launcher.deploy.ansible import Ansible, Outcome, failures
from launcher.deploy.fleet_folder import (
    agent_name,
    bundle_path,
    ders_by_host,
    earlier_fleet,
    write_fleet,
)
from launcher.deploy.hosts import Host, load_hosts
from launcher.deploy.install import Installer
from launcher.deploy.shipping import shipping_problems
from launcher.prepare.bundles import make_bundles
from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.deployed import plan_for, with_ids_of
from launcher.scenario.der_names import DerNames
from launcher.scenario.examples import scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.wording import counted, nearest
from launcher.terminal.console import make_console, printable, table
from powertalk.errors import InputError, PowertalkError, Problem

PATH = click.Path(path_type=Path)


class InstallByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        mistyped = len(args) == 1 and nearest(args[0], self.commands, cutoff=0.8)
        if args and not mistyped and args[0] not in (*self.commands, *ctx.help_option_names):
            args = ["install", *args]
        return super().parse_args(ctx, args)


@click.group("deploy", cls=InstallByDefault, subcommand_metavar="SCENARIO HOSTS | COMMAND")
def command() -> None:
    """Put agents on other hosts, such as Raspberry Pis, over SSH.

    `powertalk deploy SCENARIO HOSTS` is short for `powertalk deploy install SCENARIO HOSTS`.
    """


def fleet_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a `folder` and an `ansible`."""

    def connect(context: click.Context, parameter: click.Parameter, ask: bool) -> Ansible:
        password = _ask_password("sudo password on the hosts") if ask else None
        at_a_terminal = sys.stdin is not None and sys.stdin.isatty()
        return Ansible(click.echo, password, _ask_password if at_a_terminal else None)

    folder = click.option(
        "--fleet", "folder", type=PATH, default="fleet", help="The fleet's folder. Default: fleet."
    )
    ansible = click.option(
        *("--ask-sudo-password", "-K", "ansible"),
        is_flag=True,
        callback=connect,
        help="Ask for it first. At a terminal it is asked anyway, when a host wants one.",
    )
    return folder(ansible(function))


@command.command()
@click.argument("scenario")
@click.argument("hosts", type=PATH)
@fleet_options
@click.option("--wheelhouse", "wheels", type=PATH, help="Default: wheelhouse, in the fleet's.")
@click.option("--bundles-only", is_flag=True, help="Touch no host; start the agents by hand.")
def install(
    scenario: str,
    hosts: Path,
    folder: Path,
    ansible: Ansible,
    wheels: Path | None,
    bundles_only: bool,
) -> None:
    """Install or upgrade the agents of SCENARIO on HOSTS, and start them.

    HOSTS is a TOML file, such as: hosts = ["pi@pi1.local", "pi@pi2.local"]
    """
    path = scenario_path(scenario)
    notes: list[str] = []
    loaded, earlier = load_scenario(path, checks=RUN_CHECKS, notes=notes), earlier_fleet(folder)
    plan, plan_notes, loaded = plan_for(with_ids_of(earlier, loaded) if earlier else loaded)
    bundles = make_bundles(loaded, plan)
    host_list = load_hosts(hosts, plan.site.der_ids, DerNames.of(loaded).aliases)
    if not bundles_only and (problems := list(shipping_problems(path, bundles, host_list))):
        raise InputError(problems)
    earlier_hosts = ders_by_host(folder) if earlier else {}
    address = grid_address(host_list)
    write_fleet(folder, bundles, host_list.hosts, address)
    ders = ders_by_host(folder)
    for note in [*notes, *plan_notes]:
        click.echo(printable(note))
    click.echo(f"{counted(len(host_list.hosts), 'agent')} will dial the grid at {address.endpoint}")
    for host in earlier_hosts:
        if host.name not in {each.name for each in ders}:
            remedy = f"unless you only renamed it, `powertalk deploy remove {host}` clears it"
            click.echo(f"{host} has left the fleet; {remedy}")
    if bundles_only:
        for der, host in host_list.hosts.items():
            click.echo(f"DER {der} on {host}: {bundle_path(folder, der)}")
    else:
        wheels = wheels or folder / "wheelhouse"
        outcomes = Installer(ansible, folder, address.ip, wheels, host_list.packages).install(ders)
        _show_status(folder, ders, outcomes)
        if not any(outcome.changes for outcome in outcomes.values()):
            click.echo("Nothing needed changing.")
    click.echo(f"Next: {shlex.join(['powertalk', 'run', scenario, '--fleet', str(folder)])}")


@command.command("status")
@fleet_options
def show_status(folder: Path, ansible: Ansible) -> None:
    """Show each agent's service and the last line of its log."""
    ders = ders_by_host(folder)
    _show_status(folder, ders, ansible.play("status", _agents(ders)))


@command.command()
@fleet_options
def start(folder: Path, ansible: Ansible) -> None:
    """Start the agents, now and at each boot."""
    ders = ders_by_host(folder)
    _show_status(folder, ders, ansible.play("start", _agents(ders)))


@command.command()
@fleet_options
def stop(folder: Path, ansible: Ansible) -> None:
    """Stop the agents, until the next `start` or `install`."""
    _raise_any(failures(ansible.play("stop", _agents(ders_by_host(folder)))))


@command.command()
@fleet_options
def logs(folder: Path, ansible: Ansible) -> None:
    """Fetch each agent's log into the fleet's folder."""
    ders = ders_by_host(folder)
    outcomes = ansible.play("logs", _agents(ders))
    (folder / "logs").mkdir(exist_ok=True)
    for host, outcome in outcomes.items():
        for der in ders[host]:
            if service := outcome.answer.get("agents", {}).get(agent_name(der)):
                path = folder / "logs" / f"{agent_name(der)}.log"
                path.write_text(printable(service["log"]), encoding="utf-8")
                click.echo(f"DER {der} on {host}: {path}")
            elif not outcome.failure:
                click.echo(f"DER {der} on {host}: not installed")
    _raise_any(failures(outcomes))


@command.command()
@click.argument("hosts", nargs=-1)
@fleet_options
def remove(hosts: tuple[str, ...], folder: Path, ansible: Ansible) -> None:
    """Take all of powertalk off the fleet's hosts, or off the HOSTS named."""
    try:
        chosen = [Host.parse(host) for host in hosts] or list(ders_by_host(folder))
    except ValueError as error:
        raise InputError(Problem("", "HOSTS", str(error))) from None
    outcomes = ansible.play("remove", {host: {} for host in chosen})
    for host, outcome in outcomes.items():
        if not (outcome.changes or outcome.failure):
            click.echo(f"{host}: nothing to remove")
    _raise_any(failures(outcomes))


@command.command()
@click.argument("wheels", metavar="WHEELHOUSE", type=click.Path(path_type=Path, file_okay=False))
@click.argument("packages", nargs=-1)
def download(wheels: Path, packages: tuple[str, ...]) -> None:
    """Fill WHEELHOUSE for Raspberry Pi OS, for a lab with no internet at all.

    PACKAGES are those that the host list names, if any.
    """
    for platform in wheelhouse.RASPBERRY_PI_OS:
        click.echo(f"downloading wheels for {platform} into {wheels}")
        wheelhouse.download(wheels, platform, packages)


def _ask_password(question: str) -> str:
    return str(click.prompt(question, hide_input=True))


def _agents(ders: dict[Host, list[str]]) -> dict[Host, dict[str, Any]]:
    return {host: {"agents": list(map(agent_name, ders[host]))} for host in ders}


def _show_status(folder: Path, ders: dict[Host, list[str]], outcomes: dict[Host, Outcome]) -> None:
    statuses = status.agent_statuses(folder, ders, outcomes)
    rows = [[str(cell) for cell in each] for each in statuses]
    make_console().print(table(["DER", "host", "service", "restarts", "last in its log"], rows))
    for warning in status.warnings(outcomes):
        click.echo(f"warning: {warning}")
    _raise_any([*failures(outcomes), *status.troubles(statuses)])


def _raise_any(problems: list[str]) -> None:
    if problems:
        raise PowertalkError("\n".join(problems))
