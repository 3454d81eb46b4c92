"""Asking a controller for its schedule, when its `ahead` may be something else of its own."""

import inspect
from collections.abc import Iterable
from itertools import islice

from agents.interfaces import Context, Controller
from powertalk.signals import SetPoint
from powertalk.wire import MOST_AHEAD

NO_SCHEDULE = "its ahead() gives no set-points, so it is taken for a method of the class's own"


class Lookahead:
    def __init__(self, controller: Controller, context: Context) -> None:
        self.controller, self.context = controller, context
        self.is_ours = _is_method_without_arguments(controller)

    def set_points(self) -> list[object]:
        """As yet unchecked."""
        if not (self.is_ours and callable(ahead := self.controller.ahead)):
            return []
        given: object = ahead()
        items = list(islice(given, MOST_AHEAD)) if isinstance(given, Iterable) else [given]
        if items and not any(isinstance(item, SetPoint) for item in items):
            self.is_ours = False
            self.context.note(NO_SCHEDULE)
            return []
        return items


def _is_method_without_arguments(controller: Controller) -> bool:
    if isinstance(inspect.getattr_static(controller, "ahead"), property):
        return False
    try:
        inspect.signature(controller.ahead).bind()
    except (TypeError, ValueError):
        return False
    return True
