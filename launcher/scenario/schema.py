"""Every key of a scenario, with its unit, default and meaning."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from launcher.scenario.limits import MAX_EPOCHS, MAX_SLOTS
from launcher.scenario.values import (
    Count,
    Id,
    Integer,
    Moment,
    NonNegative,
    NotBoolean,
    Number,
    Options,
    Positive,
    PositiveOrInfinite,
    Probability,
    Text,
)

FORMAT = 1

Slots = Annotated[int, Field(ge=1, le=MAX_SLOTS), NotBoolean]
Epochs = Annotated[int, Field(ge=1, le=MAX_EPOCHS), NotBoolean]


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
    )


class Profile(Table):
    """A value that follows a column of a table."""

    file: Text
    """CSV or xlsx file, relative to the scenario."""
    column: Text
    """The column's name."""
    scale: Number | None = None
    """Multiplies the column, to give watts. Default: 1, or the kW or MW in the column's name."""
    start: Moment | None = None
    """The time of epoch 0, as `2016-06-21 12:00` or `12:00`. Default: the first row's."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024. Default: as the other rows show."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark in a number such as 1,234. Default: as the other numbers show."""
    sheet: Text | None = None
    """The sheet of an xlsx file. Default: the one that has the column."""


class Uniform(Table):
    """A value drawn afresh in each epoch, from the scenario's seed."""

    min: Number
    """Lower end, in watts."""
    max: Number
    """Upper end, in watts."""


def varying_form(value: object) -> type[Profile | Uniform] | None:
    """Which kind of varying value this is meant to be, if any."""
    if isinstance(value, Profile | Uniform):
        return type(value)
    if isinstance(value, Mapping):
        return Uniform if value.keys() & {"min", "max"} and "file" not in value else Profile
    return None


# The tag picks one form, so that a mistake gives one message and not one for each form.
Watts = Annotated[
    Annotated[Number, Tag("Number")]
    | Annotated[Profile, Tag("Profile")]
    | Annotated[Uniform, Tag("Uniform")],
    Discriminator(lambda value: getattr(varying_form(value), "__name__", "Number")),
]
LOAD_KEYS = ("load_z_w", "load_i_w", "load_p_w")


class Grid(Table):
    rated_v: Positive
    """Rated voltage. Loads are stated at it."""
    min_v: Positive | None = None
    """Lower edge of the voltage band. Default: 96.25% of `rated_v`."""
    max_v: Positive | None = None
    """Upper edge of the voltage band. Default: 103.75% of `rated_v`."""

    @property
    def band_v(self) -> tuple[float, float]:
        return self.min_v or self.rated_v * 385 / 400, self.max_v or self.rated_v * 415 / 400


class Measurement(Table):
    noise_v: NonNegative | None = None
    """Standard deviation of one voltage sample. Default: 0.025% of `rated_v`."""
    sample_khz: Positive = 50.0
    """Sampling rate."""
    settle_ms: NonNegative = 2.5
    """Time at the start of a slot in which no sample counts."""


class Training(Table):
    plan: Literal["auto", "paper"] = "auto"
    """`auto` is short and safe; `paper` is the published method."""
    slot_ms: Positive | None = None
    """Slot length. Default: sized from the noise (`auto`), 50 (`paper`)."""
    amplitude_v: Positive | None = None
    """Swing of the droop reference. Default: sized from the band (`auto`), 2.2% of `rated_v`."""
    reference_v: Positive | None = None
    """Nominal droop reference. Default: sized from the band (`auto`), `rated_v` (`paper`)."""
    droop_v: Positive | None = None
    """Nominal voltage drop at full power. Default: sized from the band."""
    window_ms: Positive | None = None
    """Time that agents get to estimate after training. Default: sized from the number of DERs."""
    watchdog_slots: Count = 3
    """Training slots for which a converter holds its setting when its agent is silent."""
    power_range: tuple[Number, Number] = (-0.25, 1.25)
    """`auto` only: least and most power in training, as shares of capacity."""
    commission_every: Epochs | None = None
    """`auto` only: epochs between long trainings. Default: the first epoch alone is long."""
    slots: Slots | None = None
    """`paper` only: most training slots. Default: 600, or more where the DERs need them."""
    payload_gain: Positive | None = None
    """`paper` only: volts of reference per volt of payload. Default: the amplitude at 400 V."""
    centre_v: Positive | None = None
    """`paper` only: subtracted from a measurement before it is sent. Default: 98.5% of rated."""


class Dispatch(Table):
    epoch_s: Positive = 300.0
    """Time from one training to the next."""
    dead_band_v: Positive | None = None
    """The backup is idle this close to `rated_v`. Default: 0.0625% of `rated_v`."""


class Backup(Table):
    bus: Id
    """Where the backup source and storage are."""
    capacity_w: PositiveOrInfinite = float("inf")
    """Most power given or taken; `inf` is a connection to the utility."""
    cost: NonNegative = 12.0
    """Cost of each watt given or taken."""


class Bus(Table):
    id: Id
    """The bus's name."""
    load_z_w: Watts = 0.0
    """Constant-conductance load at rated voltage."""
    load_i_w: Watts = 0.0
    """Constant-current load at rated voltage."""
    load_p_w: Watts = 0.0
    """Constant-power load. A negative load is fixed generation."""


class Line(Table):
    from_bus: Id = Field(alias="from")
    """One end."""
    to_bus: Id = Field(alias="to")
    """The other end."""
    r_ohm: Positive
    """Resistance, out and back. Parallel lines add their conductances."""


class Der(Table):
    bus: Id
    """Where the DER is. Several may share a bus."""
    id: Id = Field(default_factory=lambda known: known.get("bus", ""))
    """The DER's name. Default: its bus's."""
    capacity_w: Watts
    """Power available. Only this DER's own agent is told."""
    cost: NonNegative = 1.0
    """Cost of each watt."""
    cost_quadratic: NonNegative = 0.0
    """Cost of each watt squared."""
    rating_w: Positive | None = None
    """Nameplate rating. It is public, and sizes the training."""
    application: Text | None = None
    """Your class that turns an estimate into a set-point: `file.py:Class` or `module:Class`."""
    controller: Text | None = None
    """Your class that replaces the whole controller, named likewise."""
    options: Options = Field(default_factory=dict)
    """Keyword arguments for that class."""


class Source(Table):
    bus: Id
    """The bus held at a fixed voltage, for `powertalk flow`."""
    voltage_v: Positive
    """That voltage."""


FaultKind = Literal[
    "kill",
    "restart",
    "pause",
    "delay",
    "drop",
    "clock",
    "bias",
    "stuck",
    "trip",
    "load_step",
    "line_open",
    "line_change",
]


class Fault(Table):
    kind: FaultKind
    """What goes wrong."""
    epoch: Count = 0
    """When: the epoch, from 0."""
    slot: Count = 0
    """When: the slot of that epoch, from 0."""
    slots: Annotated[Count, Field(ge=1)] | None = None
    """How many slots it lasts. Default: to the end of the run; 50 for `pause`."""
    der: Id | None = None
    """The DER it strikes; for every kind but `load_step` and the line faults."""
    bus: Id | None = None
    """`load_step`: the bus."""
    load_w: Number | None = None
    """`load_step`: constant-power load added there."""
    from_bus: Id | None = Field(default=None, alias="from")
    """`line_open`, `line_change`: one end of the line."""
    to_bus: Id | None = Field(default=None, alias="to")
    """`line_open`, `line_change`: the other end."""
    r_ohm: Positive | None = None
    """`line_change`: the new resistance between the two buses."""
    delay_ms: NonNegative | None = None
    """`delay`: added to each set-point's travel. Default: two training slots."""
    jitter_ms: NonNegative = 0.0
    """`delay`: the delay varies evenly by up to this much either way."""
    probability: Probability = 1.0
    """`drop`: the chance that a slot's exchange is lost."""
    offset_slots: Annotated[Integer, Field(ge=-MAX_SLOTS, le=MAX_SLOTS)] = 1
    """`clock`: how far ahead the agent's clock is; negative for behind."""
    bias_v: Number | None = None
    """`bias`: added to each voltage reading. Default: 0.25% of `rated_v`."""


class Scenario(Table):
    format: Annotated[int, Field(ge=1, le=FORMAT), NotBoolean] = FORMAT
    """The version of this file format."""
    seed: Count = 1
    """Seeds the noise, the random ranges and the random faults."""
    epochs: Epochs = 1
    """How many epochs a run has."""
    grid: Grid
    measurement: Measurement = Measurement()
    training: Training = Training()
    dispatch: Dispatch = Dispatch()
    backup: Backup | None = None
    buses: tuple[Bus, ...] = Field(alias="bus")
    lines: tuple[Line, ...] = Field(default=(), alias="line")
    ders: tuple[Der, ...] = Field(default=(), alias="der")
    sources: tuple[Source, ...] = Field(default=(), alias="source")
    faults: tuple[Fault, ...] = Field(default=(), alias="fault")
