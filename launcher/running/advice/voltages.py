"""Advice on the backup's idle window, and on keeping the band."""

from collections.abc import Iterator, Sequence

from launcher.running.forecast import Forecast
from powertalk.merit_droop import default_idle_v
from powertalk.plan import Plan
from powertalk.site import Site

#: As shares of the band: what advice adds for safety, and the least idle window that it leaves.
MARGIN, LEAST_WINDOW = 0.02, 0.25


def on_the_window(plan: Plan) -> Iterator[str]:
    site, (low_v, high_v) = plan.site, plan.site.idle_v
    if site.backup_bus is None or high_v - low_v >= LEAST_WINDOW * (site.max_v - site.min_v):
        return
    if plan.kind == "auto":
        exports = site.export_price is not None
        source_v, storage_v = default_idle_v(site.rated_v, site.min_v, site.max_v, exports)
        yield (
            f"The backup's idle window of {low_v:g} to {high_v:g} V leaves the merit order "
            "little room, so sensor errors and load steps will start the backup. The "
            f"default window is {source_v:g} to {storage_v:g} V."
        )
    elif site.backup_bus not in site.nodes:
        yield (
            "No DER is on the backup's bus, so agents cannot see its voltage and the backup "
            "may run a little: move it to a DER's bus, or widen dispatch.dead_band_v."
        )


def on_the_band(site: Site, forecasts: Sequence[Forecast]) -> Iterator[str]:
    source_v, storage_v = site.idle_v
    margin_v, room_v = (share * (site.max_v - site.min_v) for share in (MARGIN, LEAST_WINDOW))
    left = {k.number: k.epoch["operation"] for k in forecasts}
    left = {epoch: operation for epoch, operation in left.items() if not operation["in_band"]}
    if not left:
        return
    low_v, epoch = min((operation["min_v"], epoch) for epoch, operation in left.items())
    if not low_v:
        yield f"In epoch {epoch} the grid goes dark: its supply cannot balance the load."
    elif low_v < site.min_v:
        needed_v = max(each.needed_window_v[0] for each in forecasts) + margin_v
        cure = f"Try dispatch.source_v = {needed_v:.4g}, so that the backup gives sooner."
        if not source_v < needed_v <= storage_v - room_v:
            cure = _beyond_the_window(site, "lower grid.min_v")
        yield f"In epoch {epoch} operation sags out of the band, to {low_v:.1f} V. {cure}"
    high_v, epoch = max((operation["max_v"], epoch) for epoch, operation in left.items())
    if high_v > site.max_v:
        needed_v = min(each.needed_window_v[1] for each in forecasts) - margin_v
        cure = f"Try dispatch.storage_v = {needed_v:.4g}, so that the backup takes sooner."
        if not source_v + room_v <= needed_v < storage_v:
            cure = _beyond_the_window(site, "raise grid.max_v")
        yield f"In epoch {epoch} operation rises out of the band, to {high_v:.1f} V. {cure}"


def _beyond_the_window(site: Site, widening: str) -> str:
    if site.backup_bus is None:
        return f"It takes thicker lines, more capacity or a backup; or {widening}."
    return (
        "No idle window cures that: it takes thicker lines, or a larger or nearer backup; "
        f"or {widening}."
    )
