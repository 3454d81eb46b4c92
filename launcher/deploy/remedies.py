"""The usual ways for a host to fail, in plain words."""

from launcher.deploy.hosts import Host
from launcher.terminal.console import printable

NEEDS_PASSWORD = "sudo wants a password there; add --ask-sudo-password"
WRONG_PASSWORD = "sudo refuses that password"
#: By a phrase in the message of ssh, sudo or Ansible. The first that matches stands.
REMEDIES = {
    "identification has changed": (
        "its host key has changed; if you gave it a new card, run `ssh-keygen -R {known_as}`, "
        "then `ssh-copy-id {login}`"
    ),
    "host key verification failed": "its host key is not yet known; run `ssh-copy-id {login}`",
    "permission denied (": "it refuses your SSH key; check the user, and run `ssh-copy-id {login}`",
    "could not resolve hostname": "no host of that name is on the network",
    "connection refused": "it refuses connections; enable SSH on it",
    "no route to host": "it does not answer; check its power and its network",
    "network is unreachable": "this machine has no route to it",
    "timed out": "it does not answer; check its power and its network",
    "missing sudo password": NEEDS_PASSWORD,
    "incorrect sudo password": WRONG_PASSWORD,
    "not in the sudoers": "that user may not use sudo",
    "sudo: not found": "it has no sudo; install it, or log in as root",
    "python3: not found": "it has no Python; run `sudo apt install python3` on it",
    "could not find the requested service": "it has no agent; run `powertalk deploy`",
    "no space left": "its disk is full; an agent needs 400 MB",
}


def explain(host: Host, task: str, message: str) -> str:
    login = (f"-p {host.port} " if host.port else "") + (f"{host.user}@" if host.user else "")
    known_as = f"'[{host.name}]:{host.port}'" if host.port not in (None, 22) else host.name
    for phrase, remedy in REMEDIES.items():
        if phrase in message.lower():
            return remedy.format(login=login + host.name, known_as=known_as)
    return f"the step {task!r} failed: {printable(' '.join(message.split())[-600:])}"
