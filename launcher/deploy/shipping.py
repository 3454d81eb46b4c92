"""What would keep a bundle from working once the playbook has put it on a host."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path

from launcher.deploy.agent_wheel import PACKAGES
from launcher.deploy.hosts import HostList
from launcher.scenario.wording import quoted
from powertalk.bundle import Bundle
from powertalk.errors import Problem

#: systemd passes a service 1 MiB of credentials at most. The rest is room for the keys.
MAX_BUNDLE_BYTES = 1_000_000


def shipping_problems(
    scenario: Path, bundles: list[Bundle], host_list: HostList
) -> Iterator[Problem]:
    for number, bundle in enumerate(bundles):
        plugin = bundle.plugin
        if bundle.der_id not in host_list.hosts or plugin is None:
            continue
        field = f"der[{number}].{plugin.role}"
        travels = plugin.source is not None or plugin.module.partition(".")[0] in PACKAGES
        if not travels and not host_list.packages:
            cause = (
                f"its host has no module {quoted(plugin.module)}; name the class as "
                f"file.py:{plugin.name}, or add its package to `packages` in {host_list.path}"
            )
            yield Problem(str(scenario), field, cause)
        size = len(json.dumps([bundle.plan.to_dict(), dataclasses.asdict(plugin)]))
        if size > MAX_BUNDLE_BYTES:
            cause = (
                f"makes a bundle of {size / 1e6:.1f} MB, and systemd passes on 1 MB at most; "
                f"move its data into a package, and add that to `packages` in {host_list.path}"
            )
            yield Problem(str(scenario), field, cause)
