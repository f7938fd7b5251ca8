"""Settings shared by the unit tests, the doctests and nbval."""

import os

import pytest

from booktools.execution import KERNEL_ENVIRONMENT
from booktools.notebooks import UNSTORED_TYPES

os.environ.update(KERNEL_ENVIRONMENT)


def pytest_collectstart(collector: pytest.Collector) -> None:
    """Have nbval compare exactly what `tasks.py refresh` stores: the text."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += UNSTORED_TYPES
