"""One aircraft's records, each sent to the monitor of its pack."""

import hashlib
from dataclasses import dataclass, field

from ..schemas.errors import InputError
from ..schemas.records import AnyRecord, Leg, LegEnd, Repair, Words
from .monitor import Monitor

_REMEMBERED = 2000  # legs and repairs, so that one sent again adds nothing


class UndescribedLeg(InputError):
    def __init__(self, record: Words | LegEnd) -> None:
        super().__init__(f"no Leg record has described leg {record.leg!r} of pack {record.pack!r}.")
        self.record = record


@dataclass
class Aircraft:
    monitors: dict[str, Monitor] = field(default_factory=dict)  # by the pack's serial number, or else its position
    fitted: dict[str, str] = field(default_factory=dict)  # which of them is at each position
    seen: list[str] = field(default_factory=list)

    def handle(self, record: AnyRecord) -> list[AnyRecord]:
        """Returns records for the health topic. Raises InputError for one that cannot be used, and changes nothing."""
        if isinstance(record, Leg):
            return self._begin(record)
        if not isinstance(record, Words | LegEnd | Repair):
            raise InputError(f"a {type(record).__name__} record does not belong on the words topic.")
        monitor = self.monitors.get(self.fitted.get(record.pack, ""))
        if isinstance(record, Repair):
            if monitor is None:
                raise InputError(f"a repair of pack {record.pack!r}, which has sent no leg.")
            return [*monitor.repair(record)] if self.is_new(record.id) else []
        if monitor is None or monitor.leg.leg != record.leg:
            if any(name.startswith(f"{record.pack}/{record.leg}/") for name in self.seen):
                return []
            raise UndescribedLeg(record)
        return [*(monitor.feed(record) if isinstance(record, Words) else monitor.end(record.frames))]

    def _begin(self, leg: Leg) -> list[AnyRecord]:
        try:
            pack = leg.described_pack()
            leg.schedule(pack)
        except ValueError as error:
            raise InputError(f"the leg does not describe a pack: {error}") from error
        if not self.is_new(f"{leg.pack}/{leg.leg}/{hashlib.sha256(leg.description.encode()).hexdigest()[:8]}"):
            return []
        name = f"serial {pack.serial}" if pack.serial else f"position {leg.pack}"
        unfinished = (self.monitors.get(known) for known in dict.fromkeys((self.fitted.get(leg.pack, ""), name)))
        closing = [record for monitor in unfinished if monitor for record in monitor.end()]
        if name in self.monitors:
            self.monitors[name].begin(leg)
        else:
            self.monitors[name] = Monitor(leg)
        self.fitted = {position: known for position, known in self.fitted.items() if known != name} | {leg.pack: name}
        return [*closing, leg]

    def is_new(self, name: str) -> bool:
        if name in self.seen:
            return False
        self.seen = [*self.seen[1 - _REMEMBERED :], name]
        return True
