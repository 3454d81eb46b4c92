"""An Ansible callback that prints each task's result as a line of JSON, for `powertalk deploy`."""

import json
from typing import Any

from ansible.plugins.callback import CallbackBase


class CallbackModule(CallbackBase):  # type: ignore[misc]
    CALLBACK_VERSION = 2.0
    CALLBACK_TYPE = "stdout"
    CALLBACK_NAME = "powertalk_events"

    def v2_runner_on_ok(self, result: Any) -> None:
        self._print(result, "")

    def v2_runner_on_failed(self, result: Any, ignore_errors: bool = False) -> None:
        self._print(result, _complaint(result.result))

    def v2_runner_on_unreachable(self, result: Any) -> None:
        self._print(result, _complaint(result.result))

    def _print(self, result: Any, failure: str) -> None:
        event = {
            "host": result.host.get_name(),
            "task": result.task_name,
            "changed": result.is_changed(),
            "failure": failure,
            "answer": result.result.get("answer"),
        }
        print(json.dumps(event), flush=True)


def _complaint(result: dict[str, Any]) -> str:
    """That of a loop is in its first item that failed."""
    items = (
        item for item in result.get("results", ()) if item.get("failed") or "unreachable" in item
    )
    failed = next(items, result)
    parts = (
        failed.get(key) for key in ("msg", "module_stdout", "module_stderr", "stdout", "stderr")
    )
    return "\n".join(str(part) for part in parts if part) or "it gave no reason"
