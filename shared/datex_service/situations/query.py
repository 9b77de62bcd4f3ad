"""A query over all suppliers' situations: its parameters, and what meets them."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple, Self

from aiohttp import web

from datex_codec.content.situations import Record, Selection, Situation, distinct
from datex_codec.geo import roads
from datex_codec.xml import values
from datex_service.http import parameters, problems
from datex_service.http.problems import ProblemError

_LISTS = ("supplier", "type", "road")
_SINGLE = ("bbox", "active_at", "as_of", "limit", "after")

Match = tuple[Situation, list[Record]]


class Page(NamedTuple):
    matches: list[Match]
    next: str | None

    @classmethod
    def of(cls, matches: Sequence[Match], limit: int) -> Self:
        """Give it more than `limit` if there are more."""
        last = matches[limit - 1][0] if len(matches) > limit else None
        return cls(list(matches[:limit]), last and parameters.cursor(last.supplier, last.id))


class Query(NamedTuple):
    suppliers: frozenset[str]
    selection: Selection
    after: tuple[str, ...]
    limit: int
    roads: frozenset[str] = frozenset()
    as_of: datetime | None = None

    def matching(self, copies: Iterable[Situation]) -> list[Match]:
        """In order of supplier and id, which no change to a situation disturbs."""
        wanted = {*map(roads.key, self.roads)}

        def admits(record: Record) -> bool:
            is_on_road = not wanted or not wanted.isdisjoint(map(roads.key, record.roads))
            return is_on_road and self.selection.admits(record)

        return [
            (each, records)
            for each in distinct(copies)
            if (records := list(filter(admits, each.records)))
        ]


def read(request: web.Request, suppliers: Collection[str], zone: tzinfo, now: datetime) -> Query:
    parameters.only(request, _LISTS, _SINGLE)
    selection = Selection(
        parameters.listed(request, "type"),
        parameters.box(request.query["bbox"]) if "bbox" in request.query else None,
        parameters.moment(request, "active_at", zone, now),
    )
    return Query(
        parameters.listed(request, "supplier", suppliers) or frozenset(suppliers),
        selection,
        parameters.position(request, 2),
        problems.number(request, "limit", 1000, range(1, 10_001)),
        parameters.listed(request, "road"),
        as_of(request, zone, now),
    )


def as_of(request: web.Request, zone: tzinfo, now: datetime) -> datetime | None:
    """None for what is held now, which does not depend on the database's clock."""
    moment = parameters.moment(request, "as_of", zone, now)
    if moment is None or request.query["as_of"] == "now":
        return None
    return values.from_microseconds(moment)


def unknown_type(name: str, known: Collection[str]) -> ProblemError:
    """A misspelt type must not pass for a quiet road."""
    return ProblemError(400, f"type is {name!r}; use one of {', '.join(sorted(known))}")
