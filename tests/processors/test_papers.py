"""The scenarios of the papers that the methods come from."""

import numpy as np
import pytest
from flights import fly, raised, soc_error, watch

from cellbus.models import observer
from cellbus.models.circuit import Lags, circuit_of, decays, relax, voltage_parts
from cellbus.producers.log import Log
from cellbus.schemas.cell import CellModel, Circuit, load_cell
from cellbus.schemas.pack import Pack, PackFile

# Hashemi et al. 2018, Table 1: R, R₁, C₁, R₂, C₂
HEALTHY, OVER_CHARGED, OVER_DISCHARGED = (
    (0.127, 0.014, 0.018, 0.008, 0.575),
    (0.215, 0.530, 0.001, 0.247, 0.009),
    (0.081, 0.011, 0.191, 0.006, 3.211),
)


def test_hashemis_cell_with_its_four_faults():
    """The time constants are at most 20 ms, so at 10 Hz each branch is its resistance."""
    r0, r1, c1, r2, c2 = HEALTHY
    circuit = Circuit(
        soc=(0.5,), temp_c=(25,), r0_ohm=((r0,),), r1_ohm=((r1,),), r2_ohm=((r2,),), tau1_s=r1 * c1, tau2_s=r2 * c2
    )
    known = {"circuit": circuit, "capacity_ah": 20.0, "coulombic_efficiency": 0.98, "observer": None}
    cell = CellModel.model_validate(load_cell("nca").model_dump() | known)
    time_s, dice = np.arange(0, 800, 0.1), np.random.default_rng(0)
    amps = np.interp(time_s, np.arange(0, 805, 5), dice.uniform(0.3, 1.2, 161))

    def during(start_s, end_s):
        return (time_s >= start_s) & (time_s < end_s)

    ohms = np.full((len(time_s), 8), r0 + r1 + r2)
    ohms[during(90, 100), 1] = np.dot(OVER_CHARGED, (1, 1, 0, 1, 0))
    ohms[during(290, 310), 4] = np.dot(OVER_DISCHARGED, (1, 1, 0, 1, 0))
    soc = 0.8 - np.cumsum(amps) * 0.1 / 3600 / 20
    true_v = np.interp(soc, cell.ocv.soc, cell.ocv.volts)[:, None] - ohms * amps[:, None]
    read_v = true_v + dice.normal(0, 0.001, true_v.shape)
    read_v[during(690, 710), 6] += 0.1
    signals = {"current_a": amps + 20 * during(490, 510), "pack_v": true_v.sum(axis=1)}
    results = watch(
        Log(time_s, signals, {"cell_v": read_v.astype(np.float32)}), Pack(series=8, cell=cell, capacity_ah=20)
    )
    assert raised(results) == [
        ("over_charge", 2),
        ("over_discharge", 5),
        ("current_sensor", None),
        ("voltage_sensor", 7),
    ]
    assert [alert.state for alert in results.alerts] == ["raised", "cleared"] * 4
    assert [alert.time_s for alert in results.alerts[::2]] == pytest.approx([95, 295, 495, 695], abs=5)


def test_boosts_ping_pong_stays_within_two_percent():
    swings = [(2.0, 300), (0.5, 900), (4.0, 120), (1.0, 600), (0.2, 1200), (3.0, 200)]
    mission = [{"phase": "parked", "duration_s": 60}, {"phase": "cruise", "c_rate": 1, "duration_s": 1200}]
    for c_rate, duration_s in swings * 2:
        mission += [{"phase": phase, "c_rate": c_rate, "duration_s": duration_s} for phase in ("cruise", "charge")]
    flight, results = fly(mission=mission, rate_hz=1)
    assert flight.log.time_s[-1] > 4 * 3600
    assert np.abs(soc_error(flight, results)).max() < 0.02


KAMAL = [("current_sensor", 20.0), ("current_sensor", -20.0), ("voltage_sensor", 0.1), ("voltage_sensor", -0.1)]


def kamals_cell(kind, bias):
    """80 Ah from 90%, under a changing load. The bias starts at 2,406 s."""
    pack, time_s = PackFile(series=1, cell="nca", capacity_ah=80, soh=1.0).complete(), np.arange(4812.0)
    circuit, lags, dice = circuit_of(pack.cell, 80.0), Lags.new(hysteresis=-1.0), np.random.default_rng(2)
    amps = np.repeat(dice.uniform(5, 75, 121), 40)[: len(time_s)]
    soc, volts = 0.9 - np.cumsum(amps) / 3600 / 80, dice.normal(0, 0.0005, len(time_s))
    for k in range(len(time_s)):
        relax(lags, circuit, amps[k], 1.0, decays(circuit, 1.0))
        volts[k] += np.subtract(*voltage_parts(circuit, lags, soc[k], amps[k], 25.0))
    fault = bias * (time_s >= 2406)
    return pack, time_s, amps + fault * (kind == "current_sensor"), volts + fault * (kind == "voltage_sensor"), soc


@pytest.mark.parametrize(("kind", "bias"), KAMAL)
def test_kamals_observer_from_half_charge(kind, bias):
    pack, time_s, amps, volts, soc = kamals_cell(kind, bias)
    circuit, gains = circuit_of(pack.cell, 80.0), observer.gains_of(pack.cell)
    # A bias looks like an error in the charge, so the fault is held at zero until its onset, as in the processor.
    estimate = observer.Estimate.new(sensor=observer.CURRENT, soc=0.5, lags=Lags.new(hysteresis=-1.0))
    for k in range(len(time_s)):
        if time_s[k] <= 2406:
            estimate.fault = 0.0
        if time_s[k] == 2406 and kind == "voltage_sensor":
            estimate.sensor = observer.VOLTAGE
        observer.observe(estimate, gains, circuit, (amps[k], amps[k]), volts[k], 25.0, 1.0)
    assert estimate.fault * (80 if kind == "current_sensor" else 1) == pytest.approx(bias, rel=0.1)
    assert estimate.soc == pytest.approx(soc[-1], abs=0.03)


@pytest.mark.parametrize(("kind", "bias"), KAMAL)
def test_kamals_biases_through_the_monitor(kind, bias):
    pack, time_s, amps, volts, soc = kamals_cell(kind, bias)
    results = watch(Log(time_s, {"current_a": amps}, {"cell_v": volts[:, None].astype(np.float32)}), pack)
    assert [(alert.kind, alert.state) for alert in results.alerts] == [(kind, "raised")]
    assert results.alerts[0].size == pytest.approx(bias, rel=0.1)
    assert np.abs(results.rows["soc"] - np.interp(results.rows["time_s"], time_s, soc))[600:].max() < 0.03
