"""`make bench`: ratios to baselines in the same run. Exits 1 if a limit is missed."""

import argparse
import asyncio
import sys
import tempfile
from pathlib import Path

from benchmarks import delivery, hub, queries, receiving, scaling, serving, storing
from benchmarks.stage import Row, Theatre
from tests.support.server import Server

MEASUREMENTS = {
    each.__name__: each
    for each in (
        *(delivery.sensors, delivery.situations, delivery.one_situation, delivery.alerts),
        *(receiving.one_push, serving.file, serving.fifty_snapshots, serving.hanging_links),
        *(scaling.items, scaling.backlog, scaling.document, scaling.delta, delivery.validation),
        *(storing.spellings, storing.disk, queries.first_page, queries.indexing),
        hub.hub,
    )
}


def _line(row: Row) -> str:
    ours, baseline = (f"{n:,.0f}" if n >= 100 else f"{n:.3g}" for n in (row.ours, row.baseline))
    limit = "" if row.limit is None else f"{'≥' if row.at_least else '≤'} {row.limit:.3g}"
    cells = (row.work, f"{ours} {row.unit}", f"{baseline} {row.unit}", f"{row.ratio:.3g}", limit)
    return f"| {' | '.join(cells)}{'' if row.is_met else ', **missed**'} |"


async def measure(names: list[str], folder: Path) -> bool:
    print("| Work | Ours | Baseline | Ratio | Limit |\n|---|---|---|---|---|")
    all_met = True
    async with Server(folder / "postgres") as server:
        for name in names:
            for row in await MEASUREMENTS[name](Theatre(server, folder)):
                print(_line(row), flush=True)
                all_met &= row.is_met
    return all_met


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"some of: {', '.join(MEASUREMENTS)}")
chosen = parser.parse_args().names or list(MEASUREMENTS)
if unknown := set(chosen) - MEASUREMENTS.keys():
    parser.error(f"there is no measurement {min(unknown)}")
with tempfile.TemporaryDirectory(prefix="datex-bench-") as temporary:
    sys.exit(0 if asyncio.run(measure(chosen, Path(temporary))) else 1)
