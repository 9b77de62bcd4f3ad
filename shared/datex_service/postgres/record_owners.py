"""Notices a record id that is active in two situations. Peers that key by it keep only one."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Marks, active_ids


class Owner(NamedTuple):
    """A row of the table `record_owner`."""

    record: str
    situation: str


class RecordOwners:
    """Changes to that table for one feed, as `with_owners` in writing.sql takes them.

    They are written with a document's last slice, since a record may move between situations.
    """

    def __init__(self) -> None:
        self._begun: set[Owner] = set()
        self._ended: set[Owner] = set()

    def note(self, situation: str, before: Marks, after: Marks) -> None:
        was, now = set(active_ids(before)), set(active_ids(after))
        for record in was - now:
            self._begun.discard(Owner(record, situation))
            self._ended.add(Owner(record, situation))
        self._begun.update([Owner(record, situation) for record in now - was])

    def __bool__(self) -> bool:
        return bool(self._begun or self._ended)

    def arguments(self) -> dict[str, list[Owner]]:
        return {"begun": sorted(self._begun), "gone": sorted(self._ended | self._begun)}

    def notices(self, others: Iterable[tuple[str, str]] | None) -> list[Notice]:
        """`others` is what the statement found."""
        owners: dict[str, set[str]] = defaultdict(set)
        for record, situation in [*sorted(self._begun), *(others or ())]:
            owners[record].add(situation)
        return [
            Notice(
                Kind.DUPLICATE,
                f"the record {record!r} is in the situations {', '.join(map(repr, sorted(found)))}",
            )
            for record, found in owners.items()
            if len(found) > 1
        ]
