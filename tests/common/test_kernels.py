"""How kernels are compiled, called and kept."""

import numpy as np
import pytest

from geoplan.common.compile_ahead import compile_ahead
from geoplan.common.jit import kernel
from geoplan.common.kernel_cache import KernelCache, cache_folder
from geoplan.common.lanes import LANES, choose, in_any_lane, is_less, make_table, plus, row_of, set_row
from geoplan.equilibrium.delay import bpr
from geoplan.equilibrium.rehearsals import rehearse_signals, rehearse_sweeps


@kernel
def _nth(values, index: int, extra=0.5):
    return values[index] + extra


@kernel
def _three_ways(values, small):
    return _nth(values, small[0]) + _nth(values, -1) + _nth(values, extra=10.0, index=0)


def test_a_kernel_takes_any_integers_keywords_and_defaults_from_another_and_from_python():
    values = np.array([1.0, 2.0, 4.0])
    assert _three_ways(values, np.ones(1, np.uint32)) == 2.5 + 4.5 + 11.0
    assert _nth(values, 1) == 2.5


@pytest.mark.parametrize("left", [0, 20])
def test_a_kept_file_that_was_cut_short_counts_as_missing(tmp_path, monkeypatch, left):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache = KernelCache(bpr.py_func)
    cache.write("part", ("float64",), bpr.targetctx, list(range(100)))
    assert cache.read("part", ("float64",), bpr.targetctx) == list(range(100))
    assert cache.read("part", ("float32",), bpr.targetctx) is None
    (file,) = cache_folder(bpr.__module__).iterdir()
    file.write_bytes(file.read_bytes()[:left])
    assert cache.read("part", ("float64",), bpr.targetctx) is None


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert kernel(bpr.py_func)(2.0, 1.0, 1.0, 4.0) == (16.0, 32.0)


@pytest.mark.slow
def test_a_second_core_compiles_ahead_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compile_ahead(1, rehearse_signals) is None
    process = compile_ahead(2, rehearse_signals, rehearse_sweeps)
    assert compile_ahead(2, rehearse_signals) is None
    assert process.wait() == 0
    compiled = {file.name.partition("-")[0] for file in tmp_path.rglob("*.whole")}
    assert compiled >= {"retime", "propagate", "_delays_by_cycle", "store_marked"} and "find_routes" not in compiled


@kernel
def _keep_least(values, places, amount):
    least, place = row_of(values, 0), row_of(places, 0)
    is_lower = is_less(plus(row_of(values, 1), amount), least)
    set_row(values, 2, choose(is_lower, plus(row_of(values, 1), amount), least))
    set_row(places, 1, choose(is_lower, 7, plus(place, 1)))
    return in_any_lane(is_lower)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("keep_least", [_keep_least, _keep_least.py_func], ids=["compiled", "plain"])
def test_rows_are_worked_on_lane_by_lane(keep_least, dtype):
    values, places = make_table(3, dtype), make_table(2, np.uint32)
    values[0], values[1], places[0] = np.arange(LANES), 10.0, np.arange(LANES)
    assert keep_least(values, places, 2.5)
    assert values[2].tolist() == [*range(13), 12.5, 12.5, 12.5] and places[1].tolist() == [*range(1, 14), 7, 7, 7]
    assert not keep_least(values, places, np.inf)
