"""An independent solution of a pack's circuit: Kirchhoff's current law at every node, solved as one linear system."""

import numpy as np


def cell_currents(emf_v: np.ndarray, ohm: np.ndarray, load_a: float, in_strings: bool = False):
    """The current in each cell of a grid [series, parallel], and the voltage at the terminals."""
    series, parallel = emf_v.shape
    names: dict[object, int] = {"minus": 0, "plus": 1}

    def node(level: int, column: int) -> int:
        name = "minus" if level == 0 else "plus" if level == series else (level, column if in_strings else 0)
        return names.setdefault(name, len(names))

    ends = {(row, column): (node(row, column), node(row + 1, column)) for row, column in np.ndindex(series, parallel)}
    siemens, injected_a = np.zeros((len(names), len(names))), np.zeros(len(names))
    for place, (low, high) in ends.items():
        siemens[np.ix_([low, high], [low, high])] += np.array([[1, -1], [-1, 1]]) / ohm[place]
        injected_a[[low, high]] += np.array([-1, 1]) * emf_v[place] / ohm[place]
    injected_a[1] -= load_a
    volts = np.append(0, np.linalg.solve(siemens[1:, 1:], injected_a[1:]))
    across_v = np.array([volts[high] - volts[low] for low, high in ends.values()]).reshape(series, parallel)
    return (emf_v - across_v) / ohm, volts[1]
