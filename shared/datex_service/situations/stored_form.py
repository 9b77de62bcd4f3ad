"""A converted situation as Postgres keeps it, and what SQL can select it by."""

import hashlib
import json
from collections.abc import Iterable
from datetime import datetime, time, tzinfo
from typing import Any, NamedTuple

import zstandard

from datex_codec.content import json_form
from datex_codec.content.recurrence import Days, Hours
from datex_codec.content.situations import Record, Situation
from datex_codec.content.validity import Period, Validity
from datex_codec.geo import roads
from datex_codec.geo.geometry import Box, Shape

_NEVER, _ALWAYS = (0, 0), (-(2**62), 2**62)
_KEY_LENGTH = 100


class Extent(NamedTuple):
    """All that any of its records has. A query that this does not meet, no record meets."""

    keys: list[str]
    area: Box | None
    in_force: tuple[int, int]


def type_key(name: str) -> str:
    return _key(f"type {name}")


def road_key(name: str) -> str:
    return _key(f"road {roads.key(name)}")


def extent(situation: Situation) -> Extent:
    records = situation.records
    keys = {type_key(name) for each in records for name in each.types}
    keys |= {road_key(name) for each in records for name in each.roads}
    area = None
    if positions := [p for each in records for shape in each.shapes for p in shape.positions]:
        xs, ys = zip(*positions, strict=True)
        area = Box(min(xs), min(ys), max(xs), max(ys))
    periods = [period for each in records if (period := _outermost(each.validity)) != _NEVER]
    starts, ends = zip(*periods or [_NEVER], strict=True)
    return Extent(sorted(keys), area, (min(starts), max(ends)))


class Packing:
    """For one thread at a time."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._compress = zstandard.ZstdCompressor(1).compress
        self._expand = zstandard.ZstdDecompressor().decompress

    def pack(self, situation: Situation) -> bytes:
        """Lines of JSON: the facts, the entry, and each record's feature."""
        records = [
            (each.id, each.types, each.roads, each.shapes, _packed(each.validity))
            for each in situation.records
        ]
        facts = json_form.encode((situation.rank[:2], records))
        features = (each.feature for each in situation.records)
        return self._compress(b"\n".join((facts, situation.entry, *features)))

    def unpack(self, packed: bytes, supplier: str, identity: str, since: datetime) -> Situation:
        facts, entry, *features = self._expand(packed).split(b"\n")
        (version, newest), listed = json.loads(facts)
        records = [
            self._record(*each, feature) for each, feature in zip(listed, features, strict=True)
        ]
        return Situation(supplier, identity, (version, newest, since), entry, tuple(records))

    def _record(self, *packed: Any) -> Record:
        identity, types, road_names, shapes, (verdict, overall, valid, exceptions), feature = packed
        validity = Validity(
            self._zone,
            verdict,
            self._periods([overall])[0],
            self._periods(valid),
            self._periods(exceptions),
        )
        drawn = tuple([Shape(kind, tuple(map(tuple, positions))) for kind, positions in shapes])
        return Record(identity, tuple(types), drawn, validity, feature, tuple(road_names))

    def _periods(self, packed: Iterable[Any]) -> tuple[Period, ...]:
        return tuple(
            Period(
                start,
                end,
                tuple([Hours(*map(self._time, each)) for each in hours]),
                tuple([Days(*map(frozenset, each)) for each in days]),
            )
            for start, end, hours, days in packed
        )

    def _time(self, text: str) -> time:
        parsed = time.fromisoformat(text)
        return parsed if parsed.tzinfo else parsed.replace(tzinfo=self._zone)


def _packed(validity: Validity) -> object:
    def period(each: Period) -> object:
        hours = [[clock.isoformat() for clock in both] for both in each.hours]
        return each.start, each.end, hours, [[*map(sorted, days)] for days in each.days]

    valid, exceptions = ([*map(period, each)] for each in (validity.valid, validity.exceptions))
    return validity.verdict, period(validity.overall), valid, exceptions


def _outermost(validity: Validity) -> tuple[int, int]:
    if validity.verdict is not None:
        return _ALWAYS if validity.verdict else _NEVER
    start, end = validity.overall[:2]
    return _ALWAYS[0] if start is None else start, _ALWAYS[1] if end is None else end


def _key(text: str) -> str:
    """An index cannot hold a text of any length."""
    return text if len(text) <= _KEY_LENGTH else hashlib.sha256(text.encode()).hexdigest()
