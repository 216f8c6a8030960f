"""The real networks, which lie outside the repository."""

import functools
import os
from pathlib import Path

import pytest

import geoplan as gp

DATA = Path(os.environ.get("GEOPLAN_DATA") or Path(__file__).parents[3] / "shared" / "data")


def real(name):
    if not DATA.is_dir():
        pytest.skip("the real networks are not in ../shared/data or $GEOPLAN_DATA")
    return DATA / name


@functools.cache
def imported(name, **options):
    return gp.import_study(real(name), **options)
