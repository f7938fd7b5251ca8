"""The measurements behind docs/performance.md: python tasks.py bench."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Set before NumPy loads, and inherited by every worker: each solver gets one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", EPICORE_PROGRESS="0")
