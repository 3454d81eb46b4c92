"""Every key of a scenario, with its unit, default and meaning."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from launcher.scenario.limits import MAX_EPOCHS, MAX_SLOTS
from launcher.scenario.values import (
    Count,
    Id,
    Integer,
    NonNegative,
    NonNegativeOrInfinite,
    NotBoolean,
    Number,
    Options,
    Positive,
    PositiveOrInfinite,
    Probability,
    Share,
    Table,
    Text,
)
from launcher.scenario.varying import Price, Watts
from launcher.scenario.varying import Profile as Profile
from launcher.scenario.varying import Uniform as Uniform

FORMAT = 1

Slots = Annotated[int, Field(ge=1, le=MAX_SLOTS), NotBoolean]
Epochs = Annotated[int, Field(ge=1, le=MAX_EPOCHS), NotBoolean]

LOAD_KEYS = ("load_z_w", "load_i_w", "load_p_w")
PRICE_KEYS = ("cost", "export_price")
#: The keys that may hold a profile.
VARYING_KEYS = ("capacity_w", "power_w", *LOAD_KEYS, *PRICE_KEYS)
BATTERY_KEYS = ("charge_w", "soc", "efficiency", "reserve")

#: A converter that is further out than this is broken. Such a figure was meant as a percentage.
Error = Annotated[float, Field(ge=0, le=0.2), NotBoolean]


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


class HardwareKeys(Table):
    """The figures of `powertalk.hardware.Hardware`, for all DERs or for one."""

    hardware: Literal["ideal", "calibrated", "uncalibrated"] | None = None
    """The grade: `ideal`, `calibrated` or `uncalibrated`. Default: `"ideal"`."""
    voltage_gain: Error | None = None
    """Standard deviation of the voltage sensors' gains, as a share. Default: the grade's."""
    voltage_offset: Error | None = None
    """The same of their offsets, as a share of `rated_v`. Default: the grade's."""
    current_gain: Error | None = None
    """The same of the current sensors' gains, and so of droop slopes. Default: the grade's."""
    adc_bits: Annotated[Integer, Field(ge=0, le=32)] | None = None
    """Resolution of a sample; 0 is no rounding. Default: the grade's."""
    set_point_step: Error | None = None
    """Step of the voltage reference, as a share of `rated_v`. Default: the grade's."""
    loop_ms: NonNegative | None = None
    """Time constant of the voltage loop. Default: the grade's."""
    ripple: Error | None = None
    """Amplitude at six times `mains_hz`, as a share of `rated_v`. Default: the grade's."""


class Conditions(HardwareKeys):
    """The [field] table: real hardware, and loads that move."""

    mains_hz: Literal[50, 60] = 50
    """Mains frequency, 50 or 60."""
    step_s: Positive | None = None
    """Loads and capacities move in steps of this length, in training too. Default: one an epoch."""
    load_jitter: Annotated[float, Field(ge=0, le=0.5), NotBoolean] = 0.0
    """Standard deviation of each load from slot to slot, as a share of it."""
    switching: Share = 0.0
    """The share of each load that is appliances switching on and off; 0.5 is like a home."""
    switching_per_min: Annotated[Positive, Field(le=6000)] = 1.0
    """Switching steps a minute on each bus."""
    drift: Share = 0.0
    """The most that clouds take from a capacity that is a profile or a range, as a share of it."""
    drift_s: Annotated[Positive, Field(ge=0.1)] = 60.0
    """Time in which the cloud cover changes."""


class Training(Table):
    plan: Literal["auto", "paper"] = "auto"
    """`auto` is short and safe; `paper` is the published method."""
    slot_ms: Positive | None = None
    """Slot length. Default: sized from the noise (`auto`), 50 (`paper`)."""
    amplitude_v: Positive | None = None
    """Swing of the droop reference. Default: sized from the band (`auto`), 2.2% of `rated_v`."""
    reference_v: Positive | None = None
    """Plain droop's reference. Default: sized from the band (`auto`), `rated_v` (`paper`)."""
    droop_v: Positive | None = None
    """Plain droop's voltage drop at full power. Default: sized from the band."""
    window_ms: Positive | None = None
    """Time that agents get to estimate after training. Default: sized from the number of DERs."""
    watchdog_slots: Count = 3
    """Training slots for which a converter holds its setting when its agent is silent."""
    power_range: tuple[Number, Number] = (-0.25, 1.25)
    """`auto` only: least and most power in training, as shares of capacity."""
    commission_every: Epochs | None = None
    """`auto` only: epochs between long trainings. Default: the first epoch alone is long."""
    train_every: Epochs | None = None
    """`auto` only: epochs from one training to the next. Default: sized by what it costs."""
    slots: Slots | None = None
    """`paper` only: most training slots. Default: 600, or more where the DERs need them."""
    payload_gain: Positive | None = None
    """`paper` only: volts of reference per volt of payload. Default: the amplitude at 400 V."""
    centre_v: Positive | None = None
    """`paper` only: subtracted from a measurement before it is sent. Default: 98.5% of rated."""


class Dispatch(Table):
    epoch_s: Positive = 300.0
    """Length of an epoch, in which prices hold and agents decide once."""
    dead_band_v: Positive | None = None
    """The backup is idle this close to `rated_v`. Default: see below."""
    source_v: Positive | None = None
    """The backup gives power below this voltage. Default: see below."""
    storage_v: Positive | None = None
    """The backup takes power above this voltage. Default: see below."""
    min_ramp_v: NonNegative | None = None
    """No DER's curve goes from nothing to full power in less. Default: see below."""
    lost_load_cost: NonNegative | None = None
    """Charged for each kWh of a bus's own load that goes unserved. Default: see below."""
    sag_v: NonNegative | None = None
    """The drop along the lines that loads do not take for a shortage. Default: surveyed."""


class Backup(Table):
    bus: Id
    """Where the backup source and storage are."""
    capacity_w: PositiveOrInfinite = float("inf")
    """Most power given; `inf` is a connection to the utility."""
    cost: Price = 12.0
    """Price of each kWh that it gives; with no `export_price`, also of each that it takes."""
    export_price: Price | None = None
    """Earned for each kWh that it takes."""
    export_w: NonNegativeOrInfinite | None = None
    """Most power taken; 0 forbids export. Default: `capacity_w`."""


class Bus(Table):
    id: Id
    """The bus's name."""
    load_z_w: Watts = 0.0
    """Constant-conductance load at rated voltage."""
    load_i_w: Watts = 0.0
    """Constant-current load at rated voltage."""
    load_p_w: Watts = 0.0
    """Constant-power load. A negative load is fixed generation."""
    switching: Share | None = None
    """The share of this bus's load that switches on and off. Default: `field.switching`."""


class Line(Table):
    from_bus: Id = Field(alias="from")
    """One end."""
    to_bus: Id = Field(alias="to")
    """The other end."""
    r_ohm: Positive
    """Resistance, out and back. Parallel lines add their conductances."""


def default_cost(storage_wh: float | None) -> float:
    """Wear of 1 a kWh would outweigh any real tariff, and the battery would never be used."""
    return 0.0 if storage_wh else 1.0


class Der(HardwareKeys):
    bus: Id
    """Where the DER is. Several may share a bus."""
    id: Id = Field(default_factory=lambda known: known.get("bus", ""))
    """The DER's name. Default: its bus's."""
    alias: Id | None = None
    """A second name, by which faults, host lists and options may call it."""
    capacity_w: Watts
    """Power available, or a battery's most discharge. Only this DER's own agent is told."""
    storage_wh: Positive | None = None
    """Makes the DER a battery that holds this much energy."""
    charge_w: NonNegative | None = None
    """Battery: most charging power. Default: `capacity_w`."""
    soc: Share = 0.5
    """Battery: state of charge at the start, from 0 to 1."""
    efficiency: Probability = 0.9
    """Battery: efficiency of the round trip."""
    reserve: Annotated[float, Field(ge=0, lt=1), NotBoolean] = 0.0
    """Battery: the state of charge that it keeps back, for a shortage or as a floor."""
    cost: Price = Field(default_factory=lambda known: default_cost(known.get("storage_wh")))
    """Price of each kWh that it gives; for a battery, its wear. Default: 1, or 0 for a battery."""
    cost_quadratic: NonNegative = 0.0
    """At a power of P watts, each kWh costs `cost` plus P times this."""
    rating_w: Positive | None = None
    """Nameplate rating. It is public, and sizes the merit-order curve of a quadratic cost."""
    power_range: tuple[Number, Number] | None = None
    """This DER's own range in training, under `auto`. Default: `training.power_range`."""
    min_ramp_v: NonNegative | None = None
    """The shortest ramp of this DER's curves. Default: `dispatch.min_ramp_v`."""
    drift: Share | None = None
    """The most that clouds take from this capacity, as a share of it. Default: `field.drift`."""
    application: Text | None = None
    """Your class that turns an estimate into a set-point: `file.py:Class` or `module:Class`."""
    controller: Text | None = None
    """Your class that replaces the whole controller, named likewise."""
    options: Options = Field(default_factory=dict)
    """Keyword arguments for that class."""


class Load(Table):
    bus: Id
    """Where the load is, beside that bus's own."""
    id: Id = Field(default_factory=lambda known: known.get("bus", ""))
    """The load's name. Default: its bus's."""
    power_w: Watts
    """The constant power that it wants."""
    value: NonNegative
    """What a kWh of it is worth. It gives way when supply is dearer than this, or short."""
    dimmable: StrictBool = False
    """It takes any part of its power, as a charger or a heater can. Otherwise it is switched."""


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
    "outage",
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
    duration_s: Positive | None = None
    """How long it lasts, in place of `slots`. An agent that was killed is then started again."""
    der: Id | None = None
    """The DER it strikes; for every kind but `load_step`, `outage` and the line faults."""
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
    """Seeds all that is random: noise, hardware errors, ranges, switching, clouds and faults."""
    epochs: Epochs = 1
    """How many epochs a run has."""
    grid: Grid
    field: Conditions | None = None
    measurement: Measurement = Measurement()
    training: Training = Training()
    dispatch: Dispatch = Dispatch()
    backup: Backup | None = None
    buses: tuple[Bus, ...] = Field(alias="bus")
    lines: tuple[Line, ...] = Field(default=(), alias="line")
    ders: tuple[Der, ...] = Field(default=(), alias="der")
    loads: tuple[Load, ...] = Field(default=(), alias="load")
    sources: tuple[Source, ...] = Field(default=(), alias="source")
    faults: tuple[Fault, ...] = Field(default=(), alias="fault")
