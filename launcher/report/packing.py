"""Keeping the page small."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

#: Of a longer run, the charts show this many epochs. The verdict always covers all.
MOST_EPOCHS = 600
#: Beyond this, a chart's own arithmetic would overflow.
LARGEST = 1e100


def shown_epochs(count: int, eventful: Iterable[int]) -> list[int]:
    """All epochs; or, if they are too many, the eventful ones and an even spread of the rest."""
    if count <= MOST_EPOCHS:
        return list(range(count))
    chosen = list(dict.fromkeys(epoch for epoch in eventful if epoch < count))[: MOST_EPOCHS // 2]
    spread = np.linspace(0, count - 1, MOST_EPOCHS - len(chosen)).round().astype(int)
    return sorted({*chosen, *spread.tolist()})


def short(value: float | None, digits: int = 7) -> float | None:
    """To this many significant digits. An agent's own class may report any size of number."""
    return float(f"{value:.{digits}g}") if value is not None and abs(value) < LARGEST else None


def packed(data: Any) -> str:
    """JSON, deflated, in base 64. The page unpacks an epoch only when it is chosen."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), level=4)).decode()
