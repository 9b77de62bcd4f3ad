"""`make soak`: under short retention, memory, connections and tables must level off,
and every promise must hold.
"""

import argparse
import asyncio
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.torture import checkers
from tests.torture.cluster import RUNS_AS, cluster
from tests.torture.report import report
from tests.torture.workload import Workload

_SAMPLES = 20
_GROWTH_ALLOWED = 1.15
_SIZES = """
SELECT sum(pg_total_relation_size(relid))::bigint,
       (SELECT count(*) FROM pg_stat_activity WHERE datname = current_database())
FROM pg_stat_user_tables
"""


async def sample(running):
    found = {}
    for role, runs_as in RUNS_AS.items():
        (row,) = await running.servers[role].fetch(_SIZES)
        found[f"{role} tables, MB"], found[f"{role} connections"] = row[0] / 1e6, row[1]
        (row,) = await running.servers[role].fetch(f"SELECT count(*) FROM datex_{runs_as}.item")
        found[f"{role} item rows"] = row[0]
    for node in running.every_node:
        process = psutil.Process(node.process.pid)
        found[f"{node.name} memory, MB"] = process.memory_info().rss / 1e6
        found[f"{node.name} descriptors"] = process.num_fds()
    return found


async def soak(minutes, folder):
    samples, versions, faults = [], 0, []
    began, settling = time.monotonic(), 0
    kept = {"retention": 30, "ending_retention": 60, "history": 60}
    async with cluster(folder, random.Random(1), **kept) as running:
        workload = Workload(running)
        for number in range(1, _SAMPLES + 1):
            # Each round ends at its own time, so settling takes from the traffic and adds nothing.
            left = began + minutes * 60 * number / _SAMPLES - time.monotonic() - settling
            stop = asyncio.Event()
            asyncio.get_running_loop().call_later(max(left, 1), stop.set)
            await workload.run(stop)
            stopped = time.monotonic()
            samples.append(await sample(running))
            await workload.settle(60)
            versions += len(workload.history.acknowledged)
            if violations := checkers.violations(workload.history, checkers.SOAK_CHECKS):
                report(violations, workload.history, folder)
                return [f"{len(violations)} violations in round {number}"]
            workload.next_round()
            settling = time.monotonic() - stopped
            print(f"sample {number} of {_SAMPLES}, settled in {settling:.0f} s", file=sys.stderr)

    print(f"{versions} versions. The highest value in each quarter:")
    size = _SAMPLES // 4
    for name in samples[0]:
        peaks = [max(s[name] for s in samples[n : n + size]) for n in range(0, _SAMPLES, size)]
        print(f"{name:28}", *(f"{peak:9.1f}" for peak in peaks))
        # The first quarter is warm-up. A pool may open a few more connections, up to its size.
        if peaks[3] > max(peaks[1] * _GROWTH_ALLOWED, peaks[1] + 5):
            faults.append(f"{name} grew from {peaks[1]:.1f} to {peaks[3]:.1f}")
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="in all")
    options, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="datex-soak-"))
    if found := asyncio.run(soak(options.minutes, folder)):
        sys.exit("\n".join([*found, f"The logs are in {folder}"]))
    shutil.rmtree(folder)
