"""The load test counts honestly. How fast it runs is for the benchmarks."""

import pytest

from cellbus.api.load import report, run
from cellbus.api.load.plan import Load
from cellbus.schemas.errors import InputError


def test_every_sample_and_fault_is_accounted_for(tmp_path):
    load = Load(cells=20_001, seconds=12, workers=2, cell_temperatures=True)
    outcome = run.load_test(load, tmp_path / "bus.db")
    assert outcome.aircraft == 3
    assert outcome.sent_samples == outcome.processed_samples == 20_001 * 120
    assert (outcome.faults_injected, outcome.faults_found, outcome.false_alerts) == (9, 9, 0)
    assert outcome.elapsed_s >= 11.9  # the clock paces it
    assert 0 < outcome.latency_p50_ms <= outcome.latency_p99_ms <= outcome.latency_max_ms
    report.write_page(outcome, tmp_path / "load.html")
    assert "2,400,120" in (tmp_path / "load.html").read_text()


def test_a_run_too_short_to_find_faults_plants_none():
    assert Load(100, seconds=8).fault_frame is None
    assert Load(100, seconds=15).fault_frame == 50


@pytest.mark.parametrize("keys", [{"cells": 0}, {"rate_hz": 0}, {"seconds": float("nan")}, {"workers": 0}])
def test_an_impossible_load_is_refused(keys):
    with pytest.raises(InputError, match="must be from"):
        Load(**{"cells": 10} | keys)


@pytest.mark.parametrize("start", [100, 50_000])
def test_the_search_closes_in_on_the_limit(monkeypatch, start):
    class Tried:
        def __init__(self, load, _bus):
            self.cells, self.held = load.cells, load.cells <= 7000

    monkeypatch.setattr(run, "load_test", Tried)
    assert 6100 < max(one.cells for one in run.find_limit(Load(start)) if one.held) <= 7000
