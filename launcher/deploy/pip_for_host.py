"""`python pip_for_host.py MARKERS ARGUMENT...` is pip, with another machine's markers as JSON.

`--platform` and `--python-version` choose among a project's wheels, but pip still judges a
condition such as `python_version < "3.13"` by the Python that runs it, and has no option for that
(https://github.com/pypa/pip/issues/11664).
"""

import importlib
import json
import runpy
import sys
from typing import Any


def main() -> None:
    host = json.loads(sys.argv.pop(1))
    marker = importlib.import_module("pip._vendor.packaging.markers").Marker
    evaluate = marker.evaluate

    def evaluate_on_host(self: Any, environment: Any = None, *more: Any, **named: Any) -> Any:
        return evaluate(self, {**(environment or {}), **host}, *more, **named)

    marker.evaluate = evaluate_on_host
    runpy.run_module("pip", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
