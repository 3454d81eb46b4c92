"""Why an agent is not `ok`. Code goes by the cause, and people read the sentence made from it."""

from enum import Enum, unique
from typing import NamedTuple


class Reason(NamedTuple):
    cause: "Cause"
    sentence: str


@unique
class Cause(Enum):
    """Each value is the pattern of its sentence. docs/results.md lists the keys."""

    # There is nothing to hear.
    NO_TRAINING = "holds its line: the plan has no training in this epoch"
    BACKUP_SETS_VOLTAGE = "holds its line: the backup sets the voltage, so nothing can be heard"
    NEAR_BAND_EDGE = "holds its line: the voltage is too near the band's edge to train"
    SUPPLY_SHORT = "holds its line: the DERs have little to spare, and training might shed a load"

    # The agent's own clock, link, sensor or converter.
    CLOCK_WENT_BACK = "own clock went back during training"
    MISSED_OPENING = "missed the epoch's opening: own link or clock is at fault"
    SNAPSHOT_LOST = "own readings of the snapshot were lost"
    SENSOR_STUCK = "own voltage reading stands still while own current moves: the sensor is stuck"
    SENSOR_BIASED = (
        "own voltage reading is {error_v:.2g} V from what own current says: "
        "a sensor is biased or stuck"
    )
    BUS_DARK = "own bus has lost its voltage"
    CONVERTER_STOPPED = "own converter stopped following its set-points in training"

    # What came over the line.
    WIGGLES_FAINT = (
        "the DERs move the voltage too little: some missed their set-points, or a source holds it"
    )
    BACKUP_RUNNING = "the backup was running, and how much it gave cannot be heard"
    NOBODY_HEARD = "no DER with any capacity can be heard"
    GRID_CHANGED = "a line changed or a DER dropped out during training"
    WIGGLES_GARBLED = "a DER's wiggles came through garbled, as with a wrong clock"
    UNDETERMINED = "the readings do not determine a grid"
    MISFIT = "the readings fit no steady grid: chi-square is {misfit:.3g} per degree of freedom"

    # An estimate that fits, and is still in doubt.
    LINES_CHANGED = "the lines have changed; learning them again"
    SILENT_SATURATED = "the load is {share:.0%} of capacity, so silent DERs may be saturated"
    SILENT_HOLDING = "silent DERs may be holding their operating lines"
    BACKUP_SPENT = "the backup may have been at its limit, where it cannot be heard"
    CHANNEL_WEAK = "the channel is too weak: a far DER of {capacity_w:.0f} W would go unheard"
    MISSED_COMMISSIONING = "missed the commissioning; still learning the lines"
    LINES_UNCERTAIN = "the lines are too uncertain to tell what the silent DERs give"
    IMPRECISE = (
        "too little got through: total demand is {demand_w:.0f} W give or take {std_w:.0f} W"
    )
    UNSEEN_LOSSES = "lines to buses with no DER may lose {loss_w:.0f} W, which passes for demand"
    MISCALIBRATED = "the converters' current sensors leave total demand open by {share:.1%}"
    LINES_UNTESTED = "too little got through to test the lines, which may have changed"
    DER_LEFT = "DER {ders} left the grid: tripped, or cut off by an open line"
    END_SPOILED = "the training's end was spoiled, too late to tell a load step from an open line"
    POSSIBLE_TRIP = "the voltage moved before the pilot: a silent DER may have just tripped"
    SILENT_STILL_HOLDING = "silent DERs may still be holding their operating lines"

    # The `paper` plan's own.
    SLOTS_LOST = "own set-points or readings came late or were lost"
    KEPT_QUIET = "kept quiet after repeated faults; rejoins next epoch"
    CAPACITY_CHANGED = "own capacity changed during training"
    NO_CAPACITY = "this DER has no capacity, so no scale for an estimate"
    OPERATING_POINT_MOVED = "the grid's operating point moved during training"
    SOUNDING_LOST = "readings were lost while the channel was sounded"
    TOO_FEW_READINGS = "too few readings or DERs are left to identify the grid"
    VOLTAGES_STILL = "the voltages did not move enough to identify the grid"
    NOT_CONVERGED = "J-SISE did not converge: the training was weak or spoiled"
    MEASUREMENTS_MISFIT = (
        "the measurements fit no steady grid: chi-square is {misfit:.3g} per degree of freedom"
    )
    SILENT_OR_FAR = "the channel is too weak to tell a silent DER from a far one"

    # Any agent, a user's class included.
    RAISED = "its code raised {error}"
    NO_DECISION = "no decision came; the converter's watchdog took over"
    PROCESS_GONE = "{fate}"

    @property
    def key(self) -> str:
        """As reports and results spell it."""
        return self.name.lower()

    def reason(self, **facts: object) -> Reason:
        return Reason(self, self.value.format(**facts))


#: Training would be of no use, so the converter keeps its operating curve. That is no failure.
HOLDING = (Cause.NO_TRAINING, Cause.BACKUP_SETS_VOLTAGE, Cause.NEAR_BAND_EDGE, Cause.SUPPLY_SHORT)
