"""`make torture`: rounds of faults under load, each checked against the four promises.

The seed fixes the faults and their order. It cannot fix the timing of real processes.
"""

import argparse
import asyncio
import itertools
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.torture import checkers
from tests.torture.cluster import cluster
from tests.torture.faults import Faults
from tests.torture.report import report
from tests.torture.workload import Workload

_FAULTS_IN_A_ROUND = 50
_RETENTION = {"retention": 120, "ending_retention": 240}


async def one_round(workload, faults, plan, chance):
    """Until the last fault is mended, and the last late message is in."""
    stop = asyncio.Event()
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(workload.run(stop))
        await asyncio.sleep(0.5)
        if chance.random() < 0.5 and len(plan) > 5:
            await faults.ask_for_snapshots()
        async with asyncio.TaskGroup() as striking:
            for name, fault in plan:
                striking.create_task(faults.strike(name, fault, random.Random(chance.random())))
                await asyncio.sleep(chance.uniform(0.1, 0.7))
        stop.set()
    for proxy in workload.cluster.proxies.values():
        await proxy.drain()


def plans(faults, chance):
    """The first round has every everyday fault, and each disaster comes in the next few."""
    everyday = [(name, fault) for name, (fault, _) in faults.everyday().items()]
    weights = [weight for _, weight in faults.everyday().values()]
    disasters = list(faults.disasters().items())
    yield chance.sample(everyday, len(everyday))
    for disaster in disasters:
        yield [disaster]
    while True:
        for _ in range(2):
            yield chance.choices(everyday, weights, k=_FAULTS_IN_A_ROUND)
        yield [chance.choice(disasters), *chance.choices(everyday, weights, k=4)]


async def campaign(options, folder):
    chance, began = random.Random(options.seed), time.monotonic()
    versions, violations, excused = 0, [], Counter()
    async with cluster(folder, chance, **_RETENTION) as running:
        workload = Workload(running)
        faults = Faults(running, workload)
        for number, plan in zip(itertools.count(1), plans(faults, chance)):
            await one_round(workload, faults, plan, chance)
            settling = time.monotonic()
            await workload.settle(options.settle)
            history = workload.history
            excused.update(name for name, id in history.delayed if id is None)
            versions += len(history.acknowledged)
            violations = checkers.violations(history)
            print(
                f"round {number}: {faults.struck.total()} faults and {versions} versions so far,"
                f" {time.monotonic() - began:.0f} s;"
                f" it settled in {time.monotonic() - settling:.0f} s",
                flush=True,
            )
            if violations:
                break
            every_kind = faults.struck.keys() >= {*faults.everyday(), *faults.disasters()}
            enough = faults.struck.total() >= options.faults and versions >= options.versions
            if (every_kind and enough) or number == options.rounds:
                break
            workload.next_round()
    for name, count in faults.struck.most_common():
        print(f"{count:5} {name}")
    print(f"{running.proxies['client'].too_large:5} pushes answered 413")
    for name, count in sorted(excused.items()):
        print(f"{count:5} of {number} rounds delayed an opening or a completion of {name}")
    if violations:  # last, where a log that is cut short still has them
        report(violations, history, folder)
    print(f"seed {options.seed}: {len(violations)} violations")
    return violations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=1000, help="at least, and one of each kind")
    parser.add_argument("--versions", type=int, default=100_000, help="at least")
    parser.add_argument("--rounds", type=int, help="at most, whatever has been reached by then")
    parser.add_argument("--settle", type=float, default=90, help="seconds for a round to end level")
    options, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="datex-torture-"))
    if asyncio.run(campaign(options, folder)):
        sys.exit(1)
    shutil.rmtree(folder)


main()
