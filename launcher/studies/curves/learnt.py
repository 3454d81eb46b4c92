"""The curves that the converters held at the end of a run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from launcher.results.folder import RESULT
from launcher.results.run import Run
from launcher.running.recorded import batches
from launcher.running.replay import agent_folders
from launcher.studies.curves.settings import Setting, SettingsSheet, settings_of
from powertalk.bundle import Bundle
from powertalk.errors import InputError, Problem
from powertalk.merit_droop import merit_line
from powertalk.signals import Measurement, SetPoint
from powertalk.watchdog import watchdog_line


def learnt_sheet(run: Run) -> SettingsSheet:
    """Raises InputError if the folder does not hold them."""
    if not run.epochs:
        raise InputError(Problem(str(run.folder), "", "has no finished epoch, so no curves"))
    folders, site = agent_folders(run.folder), run.plan.site
    if lacking := [der for der in site.der_ids if der not in folders]:
        cause = f"has no folder for DER {', '.join(lacking)}, so its curve is not known"
        raise InputError(Problem(str(run.folder / "agents"), "", cause))
    try:
        epoch = run.epochs[-1]["epoch"]
        settings = [
            k for der, name in enumerate(site.der_ids) for k in _held(run, der, folders[name])
        ]
    except (LookupError, TypeError) as error:
        raise InputError(
            Problem(str(run.folder / RESULT), "epochs", f"is damaged: {error}")
        ) from error
    return SettingsSheet([epoch], site, settings)


def _held(run: Run, der: int, folder: Path) -> Iterator[Setting]:
    plan, epoch, plate = run.plan, run.epochs[-1], run.plan.site.ders[der]
    number, agent = epoch["epoch"], epoch["agents"][plate.id]
    last_slot = len(plan.slot_lengths_s(number)) - 1
    last = _last_answer(folder, number, plan.training_slots(number))
    if agent["status"] == "dead" or last is None:
        capacity_w = epoch["truth"]["capacity_w"][plate.id]
        lost = f"its agent was {'dead' if agent['status'] == 'dead' else 'out of touch'}"
        if "accounts" not in epoch:
            unknown = f"{lost}, and that release's watchdog had another curve than today's"
            return settings_of(plate, None, capacity_w, [unknown])
        soc = epoch["operation"]["soc"].get(plate.id)
        curve = watchdog_line(plan, number, last_slot, der, soc, capacity_w)
        return settings_of(plate, curve, capacity_w, [f"{lost}, so this is the watchdog's curve"])
    measurement, curve = last
    notes = list(_on_its_origin(run.epochs, plate.id, folder))
    unlearnt = merit_line(plan.site.at(number), der, measurement.soc, measurement.capacity_w)
    if not notes and curve == unlearnt:
        notes.append("this is its merit-order curve, with nothing learnt in it")
    if agent["missed_slots"] and not (measurement.applied and measurement.slot == last_slot):
        notes.append("its agent lost touch, so the watchdog may have replaced this curve")
    if plate.battery:
        notes.append("a battery's curves move with its charge and the prices")
    return settings_of(plate, curve, measurement.capacity_w, notes)


def _last_answer(folder: Path, epoch: int, window_slot: int) -> tuple[Measurement, SetPoint] | None:
    """The last reading in that epoch that an agent answered with a set-point of operation."""
    answered = [
        (measurement, answer)
        for batch in batches(folder / "measurements.csv", first_epoch=epoch)
        for measurement, answer in zip(batch.measurements, batch.answers, strict=True)
        if measurement.epoch == epoch and measurement.slot >= window_slot
    ]
    return answered[-1] if answered else None


def _on_its_origin(epochs: list[dict[str, Any]], der: str, folder: Path) -> Iterator[str]:
    if "traceback" in epochs[-1]["agents"][der]:
        yield "its code raised an exception, so this is the watchdog's curve"
    elif Bundle.load(folder / "bundle.json").plugin:
        yield "a class of your own set this"
    elif not any(epoch["agents"][der]["status"] == "ok" for epoch in epochs):
        yield "its agent was never ok, so it has learnt nothing"
