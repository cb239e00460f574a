"""Health and remaining life on measured lives, beside impedance alone and a straight line."""

import numpy as np
from measured import as_cell, part, read, table, watch
from scipy.ndimage import median_filter

from cellbus.models.aging import health_from_impedance
from cellbus.models.fitting.cycles import life_of
from cellbus.models.fitting.data import Recording
from cellbus.models.fitting.life import fit_life, rated
from cellbus.schemas.cell import load_cell

KINDS = {("b0005", "b0007"): (2.0, 0.75), ("cs2-35", "cs2-36"): (1.1, 0.8)}  # rated Ah, and the end of life


def recording(log):
    return Recording.of("life", log["time_s"], log["current_a"], log["cell_1_v"], log.get("temp_c"))


def shallow(log, ends_s, capacity_ah):
    """After five whole cycles, only what lies within half the rated capacity of full."""
    drawn_ah = np.cumsum(log["current_a"] * np.diff(log["time_s"], prepend=0).clip(0, 60)) / 3600
    cycle = np.searchsorted(ends_s, log["time_s"])
    fullest_ah = np.minimum.reduceat(drawn_ah, np.flatnonzero(np.diff(cycle, prepend=-1)))
    depth_ah = drawn_ah - fullest_ah[np.unique(cycle, return_inverse=True)[1]]
    return part(log, (cycle < 5) | (depth_ah < capacity_ah / 2))


def score_life(folder, name, sibling, capacity_ah, end_soh):
    log, cycles = read(folder / f"{name}.csv.gz"), read(folder / f"{name}-capacity.csv")
    truth, ends_s = median_filter(cycles["capacity_ah"], 11, mode="nearest") / capacity_ah, cycles["time_s"]
    model = fit_life(rated(load_cell("lipo"), capacity_ah), [recording(read(folder / f"{sibling}.csv.gz"))]).cell
    keys = {"capacity_ah": capacity_ah, "end_of_life_soh": end_soh}

    def soh_error(seen, cell):
        rows = watch(as_cell(seen), cell, **keys).rows
        return np.abs(np.interp(ends_s, rows["time_s"], rows["soh"]) - truth)[6:].mean()

    own = life_of(recording(log), model)
    ratios = median_filter(own.ohms, 5) / np.median(own.ohms[:5])
    by_impedance = [own.smooth_soh[0] * health_from_impedance(model.aging.health_function, one) for one in ratios]
    errors = soh_error(log, "lipo"), soh_error(shallow(log, ends_s, capacity_ah), model)
    soh = [100 * error for error in (*errors, np.abs(by_impedance - own.smooth_soh).mean())]

    total_ah, end = np.cumsum(cycles["capacity_ah"]), int(np.argmax(truth < end_soh))
    forecasts = []
    for now in (int(share * end) for share in (0.3, 0.6, 0.9)):
        health = watch(as_cell(part(log, log["time_s"] <= ends_s[now])), model, **keys).health
        slope, level = np.polyfit(total_ah[:now], cycles["capacity_ah"][:now] / capacity_ah, 1)
        left_ah, line_ah = total_ah[end] - total_ah[now], max((end_soh - level) / slope - total_ah[now], 0)
        misses = [100 * abs(guess_ah - left_ah) / total_ah[end] for guess_ah in (health["rul_ah"], line_ah)]
        forecasts.append([*misses, health["rul_low_ah"] <= left_ah <= health["rul_high_ah"]])
    ours, line, covered = np.mean(forecasts, axis=0)
    return [name, *(f"{error:.1f}" for error in soh), f"{ours:.0f}%", f"{line:.0f}%", f"{3 * covered:.0f} of 3"]


def score_lives(folder):
    health = ["Health, points: whole cycles", "never below half", "impedance alone"]
    cases = ((*pair[::order], *terms) for pair, terms in KINDS.items() for order in (1, -1))
    rows = (score_life(folder, *case) for case in cases)
    table(["Cell", *health, "Life left, of life: cellbus", "straight line", "Within the interval"], rows)
