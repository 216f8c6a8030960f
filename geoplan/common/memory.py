"""Keeping a large city's memory, and the garbage collector's work, small."""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from geoplan.common.arrays import Records

_ROWS_AT_ONCE = 10_000
_RARE_THRESHOLDS = (100_000, 20, 20)


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Pause the collector while millions of small, acyclic records are made: it would only walk them again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def with_rare_collection() -> Iterator[None]:
    """Have the collector look seldom at new objects, and hardly ever at old ones, of which a study has millions."""
    usual = gc.get_threshold()
    gc.set_threshold(*_RARE_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def return_free_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for itself (man 3 mallopt): on a large city, hundreds of megabytes."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class GatheredRecords:
    """Rows are turned into small arrays as they come: as tuples they take several times the memory."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._count = dtype, 0
        self._arrays: list[Records] = []
        self._rows: list[tuple[Any, ...]] = []

    def __len__(self) -> int:
        return self._count

    def extend(self, rows: list[tuple[Any, ...]]) -> None:
        """Add these at the end."""
        self._rows += rows
        self._count += len(rows)
        if len(self._rows) > _ROWS_AT_ONCE:
            self._arrays.append(np.array(self._rows, self._dtype))
            self._rows = []

    def array(self) -> Records:
        """All of them."""
        whole, first = np.zeros(self._count, self._dtype), 0
        for part in (*self._arrays, np.array(self._rows, self._dtype)):
            whole[first : first + len(part)], first = part, first + len(part)
        return whole
