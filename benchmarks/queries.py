"""Queries over situations, and what keeping them ready costs a publication."""

import asyncio
import itertools
from statistics import median

from benchmarks import documents
from benchmarks.documents import SITUATIONS
from benchmarks.stage import Row, Theatre, timed
from tests.support import build, inspect
from tests.support.nodes import LOGIN, basic
from tests.support.processes import Service

_COPIES = 8  # of the 1,244 situations, in each push
_STARTS = 5
_NO_ROAD = "road=A999"


async def _push(client: Service, message: bytes) -> None:
    headers = {"Content-Type": "text/xml; charset=utf-8", **basic(**LOGIN)}
    answer = await client.request("POST", f"{client.peer_url}/push", message, headers=headers)
    assert inspect.exchange(answer.body).get("response") != "requestDenied"


async def _page(client: Service, query: str, count: int) -> float:
    """Until the answer has come, which is then checked."""
    plain = {"Accept-Encoding": "identity"}
    asking = asyncio.ensure_future(client.ok("GET", f"/api/v1/situations?{query}", headers=plain))
    seconds = await timed(asking)
    assert len(asking.result().json["situations"]) == count
    return seconds * 1000


async def _after_starts(client: Service, query: str, count: int) -> tuple[float, float]:
    """The first page after a start, and a warm one."""
    first, warm = [], []
    for _ in range(_STARTS):
        await client.terminate()
        await client.start()
        first.append(await _page(client, query, count))
        warm += [await _page(client, query, count) for _ in range(3)]
    return median(first), median(warm)


async def first_page(theatre: Theatre) -> list[Row]:
    sizes = []
    async with theatre.stage() as stage:
        client, editions = await stage.client(timeout=3600), itertools.count()
        connection = await stage.connection()
        for pushes in (1, 9):
            for flag in ("true", "false"):
                await _push(
                    client, build.document(exchange=f"<deliveryBreak>{flag}</deliveryBreak>")
                )
            for edition in itertools.islice(editions, pushes):
                many = documents.times(documents.situations(edition), b"situation", _COPIES)
                await _push(client, documents.as_push(many))
            await _page(client, "limit=1", 1)
            left = "SELECT EXISTS (SELECT FROM datex_client.situation_version WHERE basis = 0)"
            while await connection.fetchval(left):  # noqa: ASYNC110 (another process does it)
                await asyncio.sleep(1)
            await asyncio.sleep(2)  # it then renews Postgres's statistics
            held = "SELECT count(*) FROM datex_client.situation_version WHERE until IS NULL"
            assert await connection.fetchval(held) == (edition + 1) * _COPIES * SITUATIONS
            await stage.rest()
            sizes.append(
                [await _after_starts(client, *each) for each in (("", 1000), (_NO_ROAD, 0))]
            )
    (small, small_road), (large, large_road) = sizes
    return [
        Row("The first page of 9,952 situations after a start", *small, "ms", 10),
        Row("The first page of 99,520", large[0], small[0], "ms", 2),
        Row("The same, for a road that none is on", large_road[0], small_road[0], "ms", 2),
    ]


async def indexing(theatre: Theatre) -> list[Row]:
    """Against the same nodes with that duty paused. What piles up meanwhile keeps it at work."""
    singles, bulk = {False: [], True: []}, {False: [], True: []}
    numbers = itertools.count()
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        connection = await stage.connection()
        for paused in (True, False) * 3:
            for schema in ("datex_supplier", "datex_client"):
                await connection.execute(
                    f"INSERT INTO {schema}.duty_order VALUES ('index', 'pause', 1)"
                    if paused
                    else f"DELETE FROM {schema}.duty_order"
                )
            await asyncio.sleep(1.5)  # a node reads its orders every second
            for number in itertools.islice(numbers, 3):
                work = stage.deliver(supplier, documents.situations(number), SITUATIONS)
                bulk[paused].append(await timed(work))
            for number in itertools.islice(numbers, 100):
                work = stage.deliver(supplier, documents.situation(number), 1)
                singles[paused].append(await timed(work) * 1000)
                await asyncio.sleep(0.01)
    return [
        Row("The 1,244 situations, while indexing", *map(median, bulk.values()), "s", 1.15),
        Row("One situation, while indexing", *map(median, singles.values()), "ms", 1.15),
    ]
