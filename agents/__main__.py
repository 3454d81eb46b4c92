"""How the launcher starts an agent. Its orders come on standard input, once the grid has a port."""

import json
import sys
from pathlib import Path

from agents.process import serve

if line := sys.stdin.readline():
    orders = json.loads(line)
    serve(
        Path(orders["bundle"]),
        Path(orders["state"]),
        confined=orders["confined"],
        hidden=map(Path, orders["hidden"]),
        launched=True,
    )
