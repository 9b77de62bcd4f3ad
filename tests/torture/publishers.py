"""Control centres, each with items of its own.

Each has an item that never changes, a few quiet ones that change once in a round, and busy ones.
"""

import itertools
import random
from datetime import UTC, datetime
from typing import NamedTuple

from tests.support import build
from tests.torture.items import OPEN, READINGS, SIGNS, SITUATIONS

_LABELS = [OPEN] * 4 + [("test", "noRestriction"), ("real", "restrictedToAuthorities")]
_KINDS = ["accident", "works", "works", "wrong-way"]


def _now():
    return datetime.now(UTC).isoformat(timespec="microseconds")


class Publisher:
    part = ""

    def __init__(self, workload, name):
        self.name, self.has_news = name, True
        self.lasting, self.quiet = f"{name}-lasting", [f"{name}-quiet{n}" for n in range(2)]
        self._workload, self._chance = workload, random.Random(workload.cluster.chance.random())
        self._new_ids = (f"{name}-{n}" for n in itertools.count())
        # By id: what it last said of its active items, and of the few that ended last.
        self._active, self._ended = {}, {}

    @property
    def busy(self):
        return [id for id in self._active if id != self.lasting and id not in self.quiet]

    def _choose(self, most, ending):
        """The ids to change or add, and those to end, each with that probability."""
        chance, busy = self._chance, self.busy
        chosen = chance.sample(busy, chance.randint(0, min(most, len(busy))))
        endings = [id for id in chosen if chance.random() < ending]
        changes = [id for id in chosen if id not in endings]
        for _ in range(self.size - len(busy)):
            free = [id for id in self._ended if id not in changes]
            changes.append(chance.choice([next(self._new_ids), *free[-2:]]))
        if self.has_news:
            changes += self.quiet + [self.lasting] * (self.lasting not in self._workload.active)
            self.has_news = False
        return changes, endings

    def _end(self, id):
        self._ended = dict([*self._ended.items()][-4:]) | {id: self._active.pop(id)}


class Situation(NamedTuple):
    version: int
    labels: tuple[str, str]
    # As XML. The first changes in every version. The second comes and goes, and is remembered.
    first: str
    second: str = ""
    has_second: bool = False


class Events(Publisher):
    feed, pause, size = SITUATIONS, 0.5, 8

    async def publish(self):
        changes, endings = self._choose(most=4, ending=0.2)
        items = [self._xml(id, self._change(id)) for id in changes]
        deleted = [id for id in endings if self._chance.random() < 0.5]
        items += [
            self._xml(id, self._next(id, self._active[id], ended=True))
            for id in endings
            if id not in deleted
        ]
        if items:
            await self._workload.publish(build.situations(*items, time=_now()))
        for id in endings:
            if id in deleted:
                await self._workload.delete(id)
            else:
                self._active[id] = None  # its id may be used again, but not its records
            self._end(id)

    def _change(self, id):
        """An id that has ended comes back as it was, if the supplier ended it, or at version 1."""
        ended = self._ended.pop(id, None)
        again = ended and self._chance.random() < 0.7
        self._active[id] = ended if again else self._next(id, self._active.get(id))
        return self._active[id]

    def _next(self, id, last, *, ended=False):
        chance, last = self._chance, last or Situation(0, OPEN, "")
        # Some never raise their version, as in real feeds.
        version = 1 if id[-1] in "147" else last.version + 1
        labels = last.labels
        if id != self.lasting and not ended and chance.random() < 0.4:
            labels = chance.choice(_LABELS)

        def record(number, kind, override=None):
            secret = " riservato" if override or labels != OPEN else ""
            return build.record(
                f"{id}-{number}",
                version,
                text=f"stamp {self._workload.stamp()}{secret}",
                kind=kind,
                time=_now(),
                ended=ended,
                override=override,
                private=chance.choice([None, None, "Pattuglia sul posto"]),
            )

        second = last.second
        if not second or ended or labels != last.labels or chance.random() < 0.3:
            override = "internalUse" if chance.random() < 0.15 else None
            second = record(2, chance.choice(_KINDS), override)
        has_second = last.has_second != (not ended and chance.random() < 0.3)
        return Situation(version, labels, record(1, chance.choice(_KINDS)), second, has_second)

    @staticmethod
    def _xml(id, situation):
        records = [situation.first] + [situation.second] * situation.has_second
        return build.situation(id, situation.version, records, build.information(*situation.labels))


class Signs(Publisher):
    feed, pause, size = SIGNS, 1, 8

    async def publish(self):
        """Only a snapshot removes a sign. It has one header, so it makes every sign real again."""
        kind = self._chance.choice(["snapshot", "real", "real", "test"])
        changes, endings = self._choose(most=5, ending=0.4 if kind == "snapshot" else 0)
        for id in changes:
            self._ended.pop(id, None)
            # Now and then only the label changes.
            if id not in self._active or self._chance.random() < 0.8:
                self._active[id] = build.vms_unit(id, f"stamp {self._workload.stamp()}")
        for id in endings:
            self._end(id)
        header = build.information(
            "test" if kind == "test" and self.lasting not in changes else "real"
        )
        units = [self._active[id] for id in (self._active if kind == "snapshot" else changes)]
        if units:
            content = build.payload(SIGNS, header + "".join(units), _now())
            await self._workload.publish(
                build.document(content), self if kind == "snapshot" else None
            )


class Readings(Publisher):
    feed, pause, size = READINGS, 2, 80

    def __init__(self, workload, name, part):
        super().__init__(workload, name)
        self.part = part

    async def publish(self):
        changes, endings = self._choose(most=self.size, ending=0.1)
        for id in changes:
            self._ended.pop(id, None)
            self._active[id] = build.measurement(id, self._workload.stamp())
        for id in endings:
            self._end(id)
        table = build.reference("measurementSiteTableReference", "MeasurementSiteTable", self.part)
        content = table + build.information() + "".join(self._active.values())
        await self._workload.publish(build.document(build.payload(READINGS, content, _now())), self)
