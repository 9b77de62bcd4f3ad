"""Notices a record id that is active in two situations. Peers that key by it keep only one."""

from collections import defaultdict

from datex_codec.model.notices import Kind, Notice
from datex_codec.model.revisions import Marks, active_ids
from datex_service.postgres import sql
from datex_service.postgres.database import Connection, columns

_SQL = sql.statements(__package__, "record_owners")


class RecordOwners:
    """One transaction's changes to the table `record_owner`, for one feed of one supplier."""

    def __init__(self, scope: str) -> None:
        self._scope = scope
        self._begun: set[tuple[str, str]] = set()
        self._ended: set[tuple[str, str]] = set()

    def note(self, situation: str, before: Marks, after: Marks) -> None:
        was, now = set(active_ids(before)), set(active_ids(after))
        for record in was - now:
            self._begun.discard((record, situation))
            self._ended.add((record, situation))
        self._begun.update((record, situation) for record in now - was)

    async def save(self, connection: Connection) -> list[Notice]:
        begun, ended = sorted(self._begun), sorted(self._ended | self._begun)
        if not ended:
            return []
        self._begun, self._ended = set(), set()
        others = await connection.fetch(
            _SQL["save"], self._scope, *(columns(begun) or ([], [])), *columns(ended)
        )
        owners: dict[str, set[str]] = defaultdict(set)
        for record, situation in begun + [(row[0], row[1]) for row in others]:
            owners[record].add(situation)
        return [
            Notice(
                Kind.DUPLICATE,
                f"the record {record!r} is in the situations {', '.join(map(repr, sorted(found)))}",
            )
            for record, found in owners.items()
            if len(found) > 1
        ]
