"""A converter's data sheet. It is public; the errors of any one converter are not."""

import math
from dataclasses import dataclass

#: A three-phase rectifier ripples at this many times the mains frequency.
RIPPLE_HARMONIC = 6
#: An ADC spans from nothing to this many times the top of the band.
ADC_SPAN = 1.2


@dataclass(frozen=True)
class Hardware:
    """Errors are standard deviations over converters. All zero is ideal hardware."""

    voltage_gain: float = 0.0
    voltage_offset: float = 0.0
    """As a share of rated voltage."""
    current_gain: float = 0.0
    """The control loop uses the same sensor, so this is also the droop slope's error."""
    adc_bits: int = 0
    """0 is no rounding."""
    set_point_step: float = 0.0
    """Of the reference, as a share of rated voltage."""
    loop_ms: float = 0.0
    """The voltage loop's time constant."""
    ripple: float = 0.0
    """Amplitude at six times the mains frequency, as a share of rated voltage."""

    def adc_step_v(self, max_v: float) -> float:
        return ADC_SPAN * max_v / 2.0**self.adc_bits

    def rounding_v(self, max_v: float) -> float:
        """The deviation of an undithered ADC's rounding."""
        return self.adc_step_v(max_v) / math.sqrt(12) if self.adc_bits else 0.0


IDEAL = Hardware()

#: docs/field.md gives each figure's source.
GRADES = {
    "ideal": IDEAL,
    "calibrated": Hardware(5e-4, 2.5e-4, 5e-3, 12, 2.5e-4, 1.0, 7.5e-4),
    "uncalibrated": Hardware(3e-3, 1.5e-3, 1.5e-2, 12, 2.5e-4, 1.0, 7.5e-4),
}
