"""The kernel chain beside its peers, on one thread and the same readings: `make bench`.

A cell-update is one cell at one instant. Each cell sends a voltage and a temperature at 10 Hz.
"""

import argparse
import os
import re
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import arinc429
import numba
import numpy as np
from peers import EkfBank, TwoRc, filterpy_ekf, progpy_ukf

from cellbus.processors import readings
from cellbus.processors.diagnosis import learning, residuals
from cellbus.processors.diagnosis.terms import new_string
from cellbus.processors.monitor import Monitor
from cellbus.producers.bmu import Burst
from cellbus.producers.fleet import Aircraft, Flight
from cellbus.schemas import frames

RATE_HZ = 10.0
SIZES = (8, 96, 1024, 10_000, 100_000, 1_000_000)
_RECORD_BYTES = 512 << 10  # as `cellbus replay` cuts a log
_REPEATS = 7


def best_s(run, prepare=lambda: None):
    """The quickest of several runs, after one that warms the caches."""
    times_s = []
    for _ in range(_REPEATS + 1):
        ready, began_s = prepare(), time.perf_counter()
        run(ready)
        times_s.append(time.perf_counter() - began_s)
    return min(times_s[1:])


class Sample:
    """A healthy flight, as records of words and as floats. It is long enough to hold every slower step."""

    def __init__(self, cells):
        aircraft, flight = Aircraft("bench", cells, RATE_HZ, 0, cell_temperatures=True), Flight(RATE_HZ)
        self.leg, self.cells, self.frames = aircraft.bmu.leg, cells, int(np.clip(2e7 // cells, 300, 6000))
        self.monitor, bursts = Monitor(self.leg), [aircraft.frame(flight.advance(k)) for k in range(self.frames)]
        each = max(1, _RECORD_BYTES // bursts[0].words.nbytes)
        joined = (map(np.concatenate, zip(*bursts[at : at + each], strict=True)) for at in range(0, self.frames, each))
        self.records = [aircraft.bmu.record(Burst(*parts), 0.0) for parts in joined]
        self.bursts = bursts[: max(20, int(2e7 // cells))]
        self.words, self.counts = np.array([burst.words for burst in self.bursts]), bursts[0].counts[0]
        self.amps, self.volts = np.empty(len(self.words)), np.empty((len(self.words), cells), np.float32)
        for k, words in enumerate(self.words):
            frames.decode_frame(self.monitor.model.layout, words, self.counts, self.monitor.frame, frames.Tally.new())
            self.amps[k], self.volts[k] = self.monitor.frame.signals[0], self.monitor.frame.cells[0]
        self.cell = TwoRc(self.monitor.model.circuit, 1 / RATE_HZ)


@numba.njit(_nrt=False)
def _decode_all(layout, words, counts, frame, tally):
    for k in range(len(words)):  # rows that come by iteration are not known to be contiguous
        frames.decode_frame(layout, words[k], counts, frame, tally)


@numba.njit(_nrt=False)
def _compare_all(string, amps, volts, capacity_ah):
    for k in range(len(amps)):
        residuals.compare(string, volts[k], amps[k], 1 / RATE_HZ, capacity_ah)


@numba.njit(_nrt=False)
def _copy_all(words, target):
    for frame in range(len(words)):
        row, into = words[frame], target[frame % 2]  # or the compiler could leave out all but the last
        for k in range(row.size):
            into[k] = row[k]


def rates(sample):
    """Cell-updates a second."""
    monitor, cells = sample.monitor, sample.cells

    def chain(fresh):
        for record in sample.records:
            fresh.feed(record)
        assert fresh.state.totals.frames == sample.frames and not fresh.open_ids

    def string():
        fresh = new_string(cells)
        fresh.common.ohms = fresh.common.most_ohms = sample.cell.r0_ohm
        _compare_all(fresh, sample.amps, sample.volts, monitor.pack.capacity_ah)  # past its first learning
        return fresh

    decoded = monitor.model.layout, sample.words, sample.counts, monitor.frame, frames.Tally.new()
    target = np.empty_like(sample.words[:2])
    stages_s = {
        "fmb": best_s(lambda fresh: _compare_all(fresh, sample.amps, sample.volts, monitor.pack.capacity_ah), string),
        "bank": best_s(lambda bank: bank.run(sample.amps, sample.volts), lambda: EkfBank(sample.cell, cells)),
        "decode": best_s(lambda _: _decode_all(*decoded)),
        "copy": best_s(lambda _: _copy_all(sample.words, target)),
    }
    whole = {"chain": cells * sample.frames / best_s(chain, lambda: Monitor(sample.leg))}
    return whole | {name: sample.volts.size / seconds for name, seconds in stages_s.items()}


def slow_rates(sample):
    """The peers that take one cell, or one word, at a time."""
    amps, volts = sample.amps[:3000], sample.volts[:3000, 0]
    words = [word.to_bytes(4, "big") for word in sample.words.ravel()[:50_000].tolist()]

    def decode(_):
        decoder = arinc429.Decoder()
        for word in words:
            decoder.decode(word, "BNR", scale=2**-15)

    return {
        "filterpy EKF": len(amps) / best_s(lambda _: filterpy_ekf(sample.cell, amps, volts)),
        "ProgPy UKF": 300 / best_s(lambda _: progpy_ukf(sample.cell, amps[:300], volts[:300])),
        "arinc429, words": len(words) / best_s(decode),
    }


def vector_widths(sample):
    """Recompile the cell loops, since cached code cannot be inspected, and find the widest packed arithmetic."""
    string, volts, f32 = new_string(sample.cells), sample.volts[0].copy(), np.float32
    loops = {
        frames._decode_run: (sample.words[0], sample.words[0], 1.0, 18, np.empty(sample.words.shape[1], f32)),
        readings.screen: (volts, 0.0, 5.0),
        residuals._level: (string, volts, f32(0), f32(0)),
        residuals._vote: (volts, volts, f32(3), f32(1)),
        residuals._subtract_centre: (string,),
        learning._learn_cells: (string, (0.0, 0.0, 0.0), 0.0, 0.1),
    }
    for kernel, arguments in loops.items():
        fresh = numba.jit(kernel.py_func, **kernel.targetoptions)
        fresh(*arguments)
        found = set(
            re.findall(r"\bv(?:mul|add|sub|fn?madd\d+)ps\b.*%([xyz]mm)", fresh.inspect_asm(fresh.signatures[0]))
        )
        yield f"{kernel.__name__} {max(found, default='none')}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=SIZES, metavar="CELLS")
    sizes, small = parser.parse_args().sizes, Sample(96)
    slow = slow_rates(small)
    print("A second:", "; ".join(f"{name} {rate:,.0f}" for name, rate in slow.items()))
    print("Vector registers:", ", ".join(vector_widths(small)), "\n\nMillions of cell-updates a second, and ratios:\n")
    print("| Cells | Chain | FMB | EKF bank | Decode | Copy | Chain / filterpy | Chain / ProgPy | Chain / bank", end="")
    print(" | FMB / bank | Decode / arinc429 |\n" + "|---:" * 11 + "|")
    for cells in sizes:
        sample = Sample(cells)
        rate = rates(sample)
        words_per_s = rate["decode"] * sample.words.shape[1] / cells
        columns = [f"{cells:,}", *(f"{rate[name] / 1e6:,.0f}" for name in ("chain", "fmb", "bank", "decode", "copy"))]
        columns += [f"{rate['chain'] / slow[name]:,.0f}" for name in ("filterpy EKF", "ProgPy UKF")]
        columns += [f"{rate[name] / rate['bank']:.1f}" for name in ("chain", "fmb")]
        print("|", " | ".join([*columns, f"{words_per_s / slow['arinc429, words']:,.0f}"]), "|", flush=True)


if __name__ == "__main__":
    main()
