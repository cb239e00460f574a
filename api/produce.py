"""The producer: logs become legs, and legs become records on the bus."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..bus import open_bus
from ..bus.interface import Bus, message
from ..producers.bmu import MAX_RATE_HZ, Bmu, Burst, leg_id, open_leg
from ..producers.guess import complete_pack, same_packs
from ..producers.log import Log
from ..producers.logs import ReadOptions, read_flights
from ..producers.pacing import Pacer, averaged_down
from ..schemas.errors import InputError
from ..schemas.pack import Pack, PackFile, load_pack_file
from ..schemas.records import Leg, Topic
from ..schemas.schedule import Schedule

DEFAULT_AIRCRAFT = "aircraft-1"
_LONGEST_NAME = 100

Progress = Callable[[float], None]  # told the share that is done
Disturbance = Callable[[Burst, Schedule], Burst]
Logs = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class PlannedLeg:
    """One pack in one leg, checked and ready to send."""

    leg: Leg
    log: Log
    disturb: Disturbance | None = None  # a simulated flight's faults on the wire


def plan_leg(
    log: Log,
    pack: Pack,
    aircraft: str = DEFAULT_AIRCRAFT,
    speed: float | None = None,
    disturb: Disturbance | None = None,
    leg: str | None = None,
) -> PlannedLeg:
    """A leg of a pack that is fully known. The packs of one flight share their `leg` id."""
    if not (aircraft.strip() and aircraft.isprintable() and len(aircraft) <= _LONGEST_NAME):
        raise InputError(f"--aircraft is {aircraft!r:.60}, but it must be 1 to {_LONGEST_NAME} printable characters.")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is {speed:g}, but it must be above 0. Leave it out to go as fast as possible.")
    leg = leg or leg_id([log])
    log = averaged_down(log, pack.rate_hz or MAX_RATE_HZ)
    return PlannedLeg(open_leg(log, pack, aircraft.strip(), leg, speed), log, disturb)


def plan_legs(
    logs: Logs,
    pack: PackFile | str | Path | None = None,
    *,
    aircraft: str = DEFAULT_AIRCRAFT,
    speed: float | None = None,
    options: ReadOptions | None = None,
    origin: str = "options",
) -> list[PlannedLeg]:
    """Read files and folders as successive legs of one aircraft. All bad input is refused here, before any is sent.

    What `pack` leaves out is worked out from the logs. `origin` names it in messages.
    """
    if isinstance(pack, str | Path):
        pack, origin = load_pack_file(Path(pack)), str(pack)
    given = pack or load_pack_file()
    paths = [Path(logs)] if isinstance(logs, str | Path) else [Path(path) for path in logs]
    flights = read_flights(paths, options)
    packs: dict[int, tuple[Pack, list[str]]] = {}
    for group in same_packs(itertools.chain(*flights)):
        try:
            packs |= dict.fromkeys(map(id, group), complete_pack(given, group, origin))
        except InputError as error:
            several = given.series and max(map(len, flights)) > 1
            raise (
                InputError(f"{error} To replay one battery of several, set --battery.") if several else error
            ) from None
    planned = []
    for flight in flights:
        leg = leg_id(flight)
        for log in flight:
            known, notes = packs[id(log)]
            if known.serial and len(flight) > 1:
                known = known.model_copy(update={"serial": f"{known.serial}/{log.pack}"})
            planned.append(plan_leg(replace(log, notes=(*log.notes, *notes)), known, aircraft, speed, leg=leg))
    return planned


def send(
    bus: Bus,
    legs: Sequence[PlannedLeg],
    progress: Progress = lambda _share: None,
    wait: Callable[[float], object] = time.sleep,
) -> None:
    """Publish the legs in turn, each record when it is due. The packs of one leg go out side by side.

    `wait(seconds)` passes the time until the next record, and is called with 0 after each. A leg that is
    interrupted stays open, so sending it again completes it.
    """
    total, sent = sum(len(planned.log.time_s) for planned in legs), 0
    for _, group in itertools.groupby(legs, lambda planned: (planned.leg.aircraft, planned.leg.leg)):
        packs = [(planned, Bmu(planned.leg)) for planned in group]
        bus.publish([message(Topic.WORDS, bmu.leg) for _, bmu in packs])
        pacer = None
        for bmu, burst in heapq.merge(*itertools.starmap(_bursts, packs), key=lambda pair: pair[1].times_s[-1]):
            # The clock starts after the first burst, which may have had to be compiled.
            pacer = pacer or Pacer(bmu.leg.speed, float(burst.times_s[0]), wait)
            bus.publish([message(Topic.WORDS, bmu.record(burst, pacer.until(float(burst.times_s[-1]))))])
            wait(0)
            sent += len(burst.times_s)
            progress(sent / total)
        bus.publish([message(Topic.WORDS, bmu.end()) for _, bmu in packs])


def _bursts(planned: PlannedLeg, bmu: Bmu) -> Iterator[tuple[Bmu, Burst]]:
    for burst in bmu.bursts(planned.log):
        yield bmu, planned.disturb(burst, bmu.schedule) if planned.disturb else burst


def produce(legs: Sequence[PlannedLeg], bus: str | Path, progress: Progress = lambda _share: None) -> None:
    """Send planned legs to the bus at a URL."""
    with open_bus(bus) as opened:
        send(opened, legs, progress)
