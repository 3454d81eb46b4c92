"""The published method: modulation, demodulation and J-SISE."""
