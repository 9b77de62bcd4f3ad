"""Ten times as much of each thing."""

from statistics import median

from benchmarks import documents
from benchmarks.delivery import memory_allowed
from benchmarks.documents import SITES, SITUATIONS
from benchmarks.stage import Row, Stage, Theatre, peak_megabytes, timed
from tests.support.processes import Service

_SITE = b"siteMeasurements"


async def items(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        pairs = []
        for edition in range(3):
            usual = documents.situations(edition)
            large = documents.times(usual, b"situation", 10)
            both = ((large, SITUATIONS * 10), (usual, SITUATIONS))
            pairs.append([await timed(stage.deliver(supplier, *each)) for each in both])
    return [Row("Ten times the situations", *map(median, zip(*pairs, strict=True)), "s", 12)]


async def document(theatre: Theatre) -> list[Row]:
    usual = documents.measurements()
    large = documents.times(usual, _SITE, 10)
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        before = await timed(stage.deliver(supplier, usual, SITES))
        await stage.rest()
        ours = await timed(stage.deliver(supplier, large, SITES * 10))
        await stage.rest()
        after = await timed(stage.deliver(supplier, documents.measurements(1), SITES))
        peak = peak_megabytes(supplier.process.pid)
    return [
        Row("Ten times the document: 470 MB", ours, (before + after) / 2, "s", 12),
        Row("The supplier's peak memory for it", peak, memory_allowed(large), "MB", 1),
    ]


async def _catch_up(stage: Stage, supplier: Service, editions: range) -> float:
    await supplier.ok("POST", "/api/v1/clients/centre/pause")
    for edition in editions:
        await supplier.publish(documents.first(documents.measurements(edition % 2), _SITE, 2000))
    wanted = stage.commits.count + 2000 * len(editions)
    await stage.rest()
    await supplier.ok("POST", "/api/v1/clients/centre/resume")
    return await timed(stage.commits.until(lambda: stage.commits.count >= wanted))


async def backlog(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier, _ = await stage.pair()
        await _catch_up(stage, supplier, range(2))
        pairs = [[await _catch_up(stage, supplier, range(n)) for n in (20, 2)] for _ in range(2)]
    return [Row("Ten times the backlog: 40,000", *map(median, zip(*pairs, strict=True)), "s", 12)]


async def delta(theatre: Theatre) -> list[Row]:
    medians = []
    for factor in (10, 1):
        async with theatre.stage() as stage:
            supplier, _ = await stage.pair()
            active = documents.times(documents.situations(), b"situation", factor)
            await stage.deliver(supplier, active, SITUATIONS * factor)
            await stage.rest()
            singles = [documents.situation(number) for number in range(500)]
            medians.append(median([await timed(stage.deliver(supplier, s, 1)) for s in singles]))
    return [
        Row("One situation, with ten times the active set", *(m * 1000 for m in medians), "ms", 1.3)
    ]
