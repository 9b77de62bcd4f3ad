"""From publish to committed at the client."""

import asyncio
import itertools
import sys
import time
from collections.abc import Callable
from statistics import median, quantiles

from benchmarks import baselines, documents, programs
from benchmarks.documents import SITES, SITUATIONS
from benchmarks.stage import Row, Stage, Theatre, peak_megabytes, timed
from tests.support import reference
from tests.support.nodes import pushing_to
from tests.support.processes import Service

_SINGLES = 500
_KEEPALIVE = 0.5


def p99(samples: list[float]) -> float:
    return quantiles(samples, n=100, method="inclusive")[-1]


def memory_allowed(document: bytes) -> float:
    return 150 + 3 * len(document) / 1e6


async def _against_the_baseline(
    stage: Stage, supplier: Service, document: bytes, tag: str, count: int
) -> tuple[float, float]:
    """Turn about, so that a busy moment on the machine hits both."""
    connection, baseline = await stage.connection(), 0.0
    await stage.rest()
    baseline += await timed(baselines.parse_split_copy(connection, document, tag))
    ours = await timed(stage.deliver(supplier, document, count))
    baseline += await timed(baselines.parse_split_copy(connection, document, tag))
    return ours, baseline


def _row(work: str, pairs: list[tuple[float, float]], limit: float) -> Row:
    return Row(work, median(p[0] for p in pairs), median(p[1] for p in pairs), "s", limit)


async def sensors(theatre: Theatre) -> list[Row]:
    new, changed, peaks = [], [], []
    for _ in range(3):
        async with theatre.stage() as stage:
            nodes = await stage.pair()
            for edition, pairs in enumerate((new, changed)):
                document = documents.measurements(edition)
                pairs.append(
                    await _against_the_baseline(
                        stage, nodes[0], document, "siteMeasurements", SITES
                    )
                )
            peaks.append([peak_megabytes(node.process.pid) for node in nodes])
    allowed = memory_allowed(document)
    return [
        _row("The 47 MB document", new, 1.5),
        _row("Again, every reading changed", changed, 1.5),
        Row("Peak memory meanwhile, supplier", max(p[0] for p in peaks), allowed, "MB", 1),
        Row("Peak memory meanwhile, client", max(p[1] for p in peaks), allowed, "MB", 1),
    ]


async def situations(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        pairs = [
            await _against_the_baseline(
                stage, supplier, documents.situations(n), "situation", SITUATIONS
            )
            for n in range(9)
        ]
    return [_row("The 1,244 situations", pairs, 2.5)]


async def one_situation(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        command = (sys.executable, "-m", "benchmarks.baselines", stage.server.url)
        hops = [await programs.first_line(await programs.start(stage, *command)) for _ in range(2)]

        async def two_hops(document: bytes) -> None:
            for url in hops:
                assert (await supplier.request("POST", url, document)).status == 200

        ours, bare = [], []
        for number in range(_SINGLES + 50):
            document = documents.situation(number)
            for samples, work in (
                (bare, two_hops),
                (ours, lambda d: stage.deliver(supplier, d, 1)),
            ):
                samples.append(await timed(work(document)) * 1000)
                await asyncio.sleep(0.01)  # the supplier has still to take the client's answer
    ours, bare = ours[50:], bare[50:]
    return [
        Row("One situation, median", median(ours), median(bare), "ms", 2.5),
        Row("One situation, p99", p99(ours), p99(bare), "ms", 5),
    ]


async def alerts(theatre: Theatre) -> list[Row]:
    """A second link carries only an idle feed, so that its keep-alives can be timed."""
    async with theatre.stage() as stage:
        client, listener = await stage.client(), await stage.listener()
        supplier = await stage.supplier(
            pushing_to(f"{client.peer_url}/push"),
            pushing_to(listener.url, "idle", feeds=["VmsPublication"], keepalive=_KEEPALIVE),
        )
        await supplier.delivered()
        numbers, delays, probes, totals = itertools.count(), [], [], []

        async def alert() -> None:
            number = next(numbers)
            await supplier.publish(documents.alert(number))
            await stage.commits.until(lambda: f"alert-{number}" in stage.commits.alerts)

        async def probe() -> None:
            await asyncio.gather(supplier.ok("GET", "/readyz"), client.ok("GET", "/readyz"))

        async def repeat(
            work: Callable, samples: list[float], load: asyncio.Task, rest: float
        ) -> None:
            while not load.done():
                samples.append(await timed(work()))
                await asyncio.sleep(rest)

        await alert()
        editions = [documents.measurements(edition) for edition in range(3)]
        listener.times.clear()
        for document in editions:
            await stage.rest()
            load = asyncio.create_task(timed(stage.deliver(supplier, document, SITES)))
            await asyncio.gather(
                repeat(alert, delays, load, 0.1), repeat(probe, probes, load, 0.25)
            )
            totals.append(load.result())
        gaps = [b - a for a, b in itertools.pairwise([*listener.times, time.perf_counter()])]
    return [
        Row(
            f"A wrong-way alert meanwhile, p99 of {len(delays)}",
            p99(delays),
            median(totals),
            "s",
            0.05,
        ),
        Row("The slowest health check meanwhile", max(probes), 1, "s", 1),
        Row("The latest keep-alive meanwhile", max(gaps) - _KEEPALIVE, 1, "s", 1),
    ]


async def validation(theatre: Theatre) -> list[Row]:
    """At ingest, where `schema` adds its cost."""
    rows = []
    async with theatre.stage() as stage:
        plain = await stage.supplier()
        checking = await stage.supplier(schema=str(reference.path(reference.OFFICIAL_XSD)))
        for name, make in (
            ("1,244 situations", documents.situations),
            ("47 MB", documents.measurements),
        ):
            editions = itertools.count()
            pairs = []
            for _ in range(3):
                both = [(node, make(next(editions))) for node in (checking, plain)]
                pairs.append([await timed(node.publish(document)) for node, document in both])
            ours, baseline = (median(each) for each in zip(*pairs, strict=True))
            rows.append(Row(f"Ingest with XSD validation, {name}", ours, baseline, "s", None))
        peak, allowed = (
            peak_megabytes(checking.process.pid),
            memory_allowed(documents.measurements()),
        )
    return [*rows, Row("Peak memory with XSD validation", peak, allowed, "MB", 1)]
