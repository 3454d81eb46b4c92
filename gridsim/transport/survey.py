"""Measuring how quickly each agent's host answers, before a real-time run."""

import itertools
import time
from collections.abc import Iterable

from gridsim.transport.router import Router
from powertalk.wire import encode

PROBES = 100
PROBE_TIMEOUT_S, REHEARSAL_TIMEOUT_S = 1.0, 120.0
#: A slow link is probed for no longer than this.
PROBING_S = 5.0
#: Only sending shows that an agent has gone, and need not be waited for.
PING_EVERY_S = 1.0


def survey(router: Router, ders: list[int]) -> list[tuple[list[float], float | None]]:
    """Each agent's round trips, all probed at once as in a slot, and its time to estimate."""
    numbers = itertools.count()
    round_trips_s: dict[int, list[float]] = {der: [] for der in ders}
    stop = time.monotonic() + PROBING_S
    for _ in range(PROBES):
        answers = _ask(router, ders, "probe", next(numbers), PROBE_TIMEOUT_S)
        for der in ders:
            round_trips_s[der].append(answers.get(der, (PROBE_TIMEOUT_S, 0.0))[0])
        if time.monotonic() > stop:
            break
    answers = _ask(router, ders, "rehearse", next(numbers), REHEARSAL_TIMEOUT_S)
    return [(round_trips_s[der], answers[der][1] if der in answers else None) for der in ders]


def _ask(
    router: Router, ders: Iterable[int], name: str, number: int, timeout_s: float
) -> dict[int, tuple[float, float]]:
    """By DER, the seconds until its echo came and the seconds that it says it worked."""
    started = pinged = time.monotonic()
    answers = {}
    waiting = {der for der in ders if router.connections.send(der, encode(name, number))}
    while waiting and (now := time.monotonic()) < started + timeout_s:
        router.serve_one(min(now + PING_EVERY_S, started + timeout_s))
        if now > pinged + PING_EVERY_S:
            pinged = now
            waiting = {der for der in waiting if router.connections.send(der, encode("ping"))}
        for der in list(waiting):
            echo = router.connections.of[der].echo
            if echo and echo.number == number:
                answers[der] = (time.monotonic() - started, echo.busy_s)
                waiting.remove(der)
    return answers
