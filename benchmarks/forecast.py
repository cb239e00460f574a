"""How long 1,000 Monte Carlo lives of a 96-cell pack take, and what the long steps and aging periods cost."""

import time

from cellbus.api.forecast import forecast, load_study
from cellbus.models.forecast.fleet import draw_cells, service_of
from cellbus.models.forecast.life import live

LIVES = 1000
PACKS = {"96S1P": (96, 1, "groups"), "32S3P": (32, 3, "groups"), "3P32S": (32, 3, "strings")}


def main() -> None:
    forecast(load_study(lives=1))  # compiles
    print(f"{LIVES:,} lives, 96 NCA cells, one thread. Step error: one life, against steps of 1 s and 500 periods.")
    print("| Pack | Wall, s | CPU, s | Median flights | Coupling | Step error |\n|---|---|---|---|---|---|")
    for name, (series, parallel, topology) in PACKS.items():
        pack = {"series": series, "parallel": parallel, "cell": "nca"}
        study = load_study(pack=pack, topology=topology, lives=LIVES, case=[])
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        result = forecast(study, threads=1)
        wall_s, cpu_s, case = time.perf_counter() - wall_s, time.process_time() - cpu_s, result.cases[0]
        service = service_of(result.pack, case.use, step_s=1.0)
        fine = live(service, draw_cells(study, result.pack, service, 0), periods=500)
        error = case.lives[0].points["flights"][-1] / fine.points["flights"][-1] - 1
        coupling = case.against_cells_alone - 1
        print(f"| {name} | {wall_s:.0f} | {cpu_s:.0f} | {case.flights.median:,.0f} | {coupling:+.1%} | {error:+.1%} |")


if __name__ == "__main__":
    main()
