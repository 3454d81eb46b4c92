"""The fleet folder: `fleet.json` for the grid, and one bundle for each remote agent."""

import dataclasses
import hashlib
import re
from pathlib import Path

import zmq

from launcher.deploy.address import GridAddress
from launcher.deploy.hosts import Host
from launcher.prepare.fleet import FLEET_FILE, Fleet, RemoteAgent
from powertalk.bundle import Bundle, Credentials
from powertalk.errors import InputError, Problem


def agent_name(der_id: str) -> str:
    """A DER's name in files, units and user names: its id if plain, else one made from it."""
    if re.fullmatch(r"[a-z0-9][a-z0-9-]{0,19}", der_id):
        return der_id
    stem = "-".join(re.findall(r"[a-z0-9]+", der_id.lower()))[:11] or "der"
    return f"{stem}_{hashlib.sha256(der_id.encode()).hexdigest()[:8]}"


def bundle_path(folder: Path, der_id: str) -> Path:
    return folder / "bundles" / f"{agent_name(der_id)}.json"


def ders_by_host(folder: Path) -> dict[Host, list[str]]:
    ders: dict[Host, list[str]] = {}
    for der, agent in Fleet.load(folder).agents.items():
        try:
            ders.setdefault(Host.parse(agent.host), []).append(der)
        except ValueError as error:
            raise InputError(Problem(str(folder / FLEET_FILE), "host", str(error))) from None
    return ders


def earlier_fleet(folder: Path) -> Fleet | None:
    """The fleet in the folder, or None if the folder is free for one."""
    if (folder / FLEET_FILE).exists():
        return Fleet.load(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        cause = "is in use, and not by a fleet; name a new or empty folder with --fleet"
        raise InputError(Problem(str(folder), "", cause))
    return None


def write_fleet(
    folder: Path, bundles: list[Bundle], hosts: dict[str, Host], address: GridAddress
) -> None:
    """Keys last while a DER stays on its host. One that moves leaves a useless key behind."""
    earlier = earlier_fleet(folder)
    grid_secret = earlier.grid_secret_key if earlier else zmq.curve_keypair()[1].decode()
    grid_key = zmq.curve_public(grid_secret.encode()).decode()
    agents, keyed = {}, {}
    for bundle in (bundle for bundle in bundles if bundle.der_id in hosts):
        der, host = bundle.der_id, str(hosts[bundle.der_id])
        path = bundle_path(folder, der)
        public, secret = _keys(path, earlier.agents.get(der) if earlier else None, host)
        agents[der] = RemoteAgent(host, public)
        credentials = Credentials(address.endpoint, grid_key, public, secret)
        keyed[path] = dataclasses.replace(bundle, credentials=credentials)

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    Fleet(address.listen, grid_secret, bundles[0].plan.hash, agents).save(folder)
    (folder / ".gitignore").write_text("# This folder holds secret keys.\n*\n", encoding="utf-8")
    (folder / "bundles").mkdir(mode=0o700, exist_ok=True)
    for path, bundle in keyed.items():
        bundle.save(path)
    for der in earlier.agents.keys() - agents.keys() if earlier else ():
        bundle_path(folder, der).unlink(missing_ok=True)


def _keys(path: Path, earlier: RemoteAgent | None, host: str) -> tuple[str, str]:
    try:
        kept = Bundle.load(path).credentials
    except InputError:
        kept = None
    if kept and earlier == RemoteAgent(host, kept.public_key):
        return kept.public_key, kept.secret_key
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()
