"""Run each as `python -m benchmarks.NAME`. docs/benchmarks.md has the figures."""

import os

# Read when numpy loads; the same setting as in every powertalk process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
