"""What would keep a bundle from working once the playbook has put it on a host."""

from collections.abc import Iterator
from pathlib import Path

from launcher.deploy.agent_wheel import PACKAGES
from launcher.deploy.hosts import HostList
from launcher.scenario.wording import quoted
from powertalk.bundle import Bundle
from powertalk.errors import Problem


def shipping_problems(
    scenario: Path, bundles: list[Bundle], host_list: HostList
) -> Iterator[Problem]:
    for number, bundle in enumerate(bundles):
        plugin = bundle.plugin
        if bundle.der_id not in host_list.hosts or plugin is None or plugin.source is not None:
            continue
        if plugin.module.partition(".")[0] not in PACKAGES and not host_list.packages:
            cause = (
                f"its host has no module {quoted(plugin.module)}; name the class as "
                f"file.py:{plugin.name}, or add its package to `packages` in {host_list.path}"
            )
            yield Problem(str(scenario), f"der[{number}].{plugin.role}", cause)
