"""The product beside textbook methods, on measured cells. docs/accuracy.md says what DATA holds."""

import argparse
from pathlib import Path

import numpy as np
import textbook
from accuracy_life import score_lives
from measured import OHMS, as_string, diagnoses, drives, part, table, watch
from plotly.subplots import make_subplots

from cellbus.models.circuit import circuit_of
from cellbus.schemas.cell import load_cell

TRIALS = (
    "Exact sensors",
    "Current 1% and C/200 high",
    "Joined at 70%",
    "Current C/4 high from 70%",
    "A cell 0.1 V low",
)
SIZES = {
    "over_charge": (0.25, 0.5, 0.75, 1, 2, 5.66),  # rise of the ohmic resistance
    "over_discharge": (0.1, 0.15, 0.2, 0.25, 0.342, 0.5),  # its fall
    "voltage_sensor": (0.01, 0.02, 0.03, 0.04, 0.06, 0.1),  # volts
    "internal_short": (0.01, 0.02, 0.03, 0.05, 0.1, 0.3),  # volts
    "current_sensor": (0.1, 0.15, 0.25, 0.5, 1),  # C
}


def circuit(cell):
    return circuit_of(load_cell(cell), load_cell(cell).capacity_ah)


def loaded_end_s(log):
    return log["time_s"][np.abs(log["current_a"]) > 0.05][-1]


def soc_errors(cell, log, trial):
    """RMS, in points, for counting, the EKF and the product. The first two have one cell and no neighbours."""
    late, rated_a = np.maximum.accumulate(log["true_soc"] < 0.7), load_cell(cell).capacity_ah
    log = part(log, late if trial == 2 else slice(None))
    seen = as_string(log, cell)
    seen.signals["current_a"] += {1: 0.01 * log["current_a"] + rated_a / 200, 3: late * rated_a / 4}.get(trial, 0)
    low_v = 0.1 * late if trial == 4 else 0
    seen.cells["cell_v"][:, 3] -= low_v
    alone, rows = (
        log | {"current_a": seen.signals["current_a"], "cell_1_v": log["cell_1_v"] - low_v},
        watch(seen, cell).rows,
    )
    socs = textbook.counting(circuit(cell), alone), textbook.ekf(circuit(cell), alone)
    scored = (log["time_s"] > log["time_s"][0] + 300) & (log["time_s"] <= loaded_end_s(log))
    errors = np.array([*socs, np.interp(log["time_s"], rows["time_s"], rows["soc"])]) - log["true_soc"]
    return 100 * np.sqrt(np.mean(errors[:, scored] ** 2, axis=1))


def score_charge(logs):
    def row(trial):
        means = [np.mean([soc_errors(*one, trial) for one in logs if one[0] == cell], axis=0) for cell in OHMS]
        return [TRIALS[trial], *(f"{lfp:.1f} / {nca:.1f}" for lfp, nca in zip(*means, strict=True))]

    table(["RMS error of charge, points, LFP / NCA", "Counting", "EKF", "cellbus"], map(row, range(len(TRIALS))))


def score_healthy(logs):
    false = hours = 0
    shares, errors, covered = [], [], []
    for cell, log in logs:
        results, time_s = watch(as_string(log, cell), cell), log["time_s"]
        false, hours = false + len(diagnoses(results)), hours + np.ptp(time_s) / 3600
        verdicts = textbook.fmb_as_published(circuit(cell), *(log[name] for name in _FMB_INPUTS))
        shares.append(np.mean(verdicts[verdicts >= 0] > 0))
        half_s, reserve_s = (time_s[np.argmax(log["true_soc"] < soc)] for soc in (0.5, 0.2))
        if log["true_soc"].min() < 0.2:
            known = np.flatnonzero(np.isfinite(results.rows["time_left_s"]) & (results.rows["time_s"] >= half_s))[0]
            left_s = reserve_s - results.rows["time_s"][known]
            low_s, best_s, high_s = (results.rows[f"time_left{side}_s"][known] for side in ("_low", "", "_high"))
            errors.append(best_s / left_s - 1)
            covered.append(low_s <= left_s <= high_s)
    print(f"\nHealthy drives, {hours:.0f} h: {false / hours:.2f} false diagnoses an hour.", end=" ")
    print(f"The FMB rule as published calls {min(shares):.0%} to {max(shares):.0%} of loaded samples faulty.")
    print(f"Time left at half charge is off by {', '.join(f'{error:+.0%}' for error in errors)};", end=" ")
    print(f"the interval holds the truth on {sum(covered)} of {len(covered)} drives.")


_FMB_INPUTS = ("time_s", "current_a", "cell_1_v", "temp_c", "true_soc")


def delay_s(cell, log, kind, size):
    """The fault starts under load near 65% charge, and stays. Infinite unless it is named in 15 minutes."""
    rated_a = load_cell(cell).capacity_ah
    start = int(np.argmax((log["true_soc"] < 0.65) & (log["current_a"] > rated_a / 4)))
    start_s = log["time_s"][start]
    seen = as_string(part(log, log["time_s"] < start_s + 900), cell)
    drop_v = OHMS[cell] * seen.signals["current_a"][start:]
    shift_v = size * {"over_charge": -drop_v, "over_discharge": drop_v, "internal_short": -1, "voltage_sensor": 1}.get(
        kind, 0
    )
    seen.cells["cell_v"][start:, 2] += shift_v
    seen.signals["pack_v"][start:] += shift_v * (kind != "voltage_sensor")
    seen.signals["current_a"][start:] += size * rated_a * (kind == "current_sensor")
    return next((one.time_s - start_s for one in diagnoses(watch(seen, cell)) if one.kind == kind), np.inf)


def score_faults(logs, plot):
    figure, rows = make_subplots(cols=len(SIZES), subplot_titles=list(SIZES), shared_yaxes=True), []
    for column, (kind, sizes) in enumerate(SIZES.items(), 1):
        delays_s = np.array([[delay_s(*one, kind, size) for one in logs] for size in sizes])
        for own_s in delays_s.T:
            figure.add_scatter(x=sizes, y=np.where(own_s < np.inf, own_s, np.nan), row=1, col=column)
        found = np.isfinite(delays_s).mean(axis=1)
        smallest = [next((k for k, share in enumerate(found) if share >= least), None) for least in (0.5, 1)]
        cells = [
            "none" if k is None else f"{sizes[k]:g}, in {np.median(delays_s[k][delays_s[k] < np.inf]):.0f} s"
            for k in smallest
        ]
        rows.append([f"`{kind}`", *cells, f"{sizes[-1]:g}, in {np.median(delays_s[-1]):.0f} s"])
    table(["Fault, with the median delay", "Smallest on half the drives", "Smallest on all", "Largest tried"], rows)
    figure.update_yaxes(type="log").update_xaxes(title="Size", type="log").update_yaxes(title="Delay, s", col=1)
    plot.parent.mkdir(parents=True, exist_ok=True)
    figure.update_layout(template="plotly_white", showlegend=False, height=420).write_html(plot)
    print(f"\nDelay against size, a line for each drive: {plot}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--plot", type=Path, default=Path("out/delays.html"))
    arguments = parser.parse_args()
    if not (logs := drives(arguments.data)):
        parser.error(f"{arguments.data} has no lfp/test-* or nca/test-* drives.")
    score_charge(logs)
    score_healthy(logs)
    score_faults(logs, arguments.plot)
    score_lives(arguments.data / "lives")


if __name__ == "__main__":
    main()
