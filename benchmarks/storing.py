"""What a minute of a country's readings costs to take in, however it is spelt, and to keep."""

import itertools
from statistics import median

from benchmarks import documents
from benchmarks.documents import SITES
from benchmarks.stage import Row, Theatre, timed

_ROLES = ("supplier", "client")
_SIZE = """
SELECT sum(pg_total_relation_size(oid))::float FROM pg_class
WHERE relnamespace = 'datex_{}'::regnamespace AND relkind = 'r'
"""
_SETTLING, _MINUTES = 2, 4


async def spellings(theatre: Theatre) -> list[Row]:
    forms = {"plain": bytes, "prefixed": documents.prefixed, "indented": documents.indented}
    times: dict[str, list[float]] = {name: [] for name in forms}
    async with theatre.stage() as stage:
        supplier, editions = await stage.supplier(), itertools.count()
        await supplier.publish(documents.measurements(next(editions)))
        for name in [*forms] * 3:
            document = forms[name](documents.measurements(next(editions)))
            await stage.rest()
            times[name].append(await timed(supplier.publish(document)))
    plain = median(times["plain"])
    return [
        Row("Its ingest with every element prefixed", median(times["prefixed"]), plain, "s", 1.3),
        Row("Its ingest when indented", median(times["indented"]), plain, "s", 1.3),
    ]


async def disk(theatre: Theatre) -> list[Row]:
    """Tables and indexes, with the VACUUM that autovacuum would run once in each minute."""
    sizes = []
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        connection = await stage.connection()
        for edition in range(_SETTLING + _MINUTES):
            await stage.deliver(supplier, documents.measurements(edition), SITES)
            await connection.execute("VACUUM")
            sizes.append({role: await connection.fetchval(_SIZE.format(role)) for role in _ROLES})
    before, after, xml = sizes[_SETTLING - 1], sizes[-1], len(documents.measurements()) / 1e6
    return [
        Row(
            f"Disk for each further minute of readings, {role}",
            (after[role] - before[role]) / _MINUTES / 1e6,
            xml,
            "MB",
            0.2,
        )
        for role in _ROLES
    ]
