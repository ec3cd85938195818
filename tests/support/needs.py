"""What tests need from outside the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("LOANLENS_DATA") or ROOT.parent / "shared" / "data")


def need(is_there, otherwise):
    """Skip and say why; in CI, fail."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(otherwise)
