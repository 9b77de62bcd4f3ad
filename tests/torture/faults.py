"""The faults of a campaign. Each mends itself, and is counted only if it really struck."""

import asyncio
from collections import Counter, defaultdict
from functools import partial

import asyncpg

from tests.torture import proxy
from tests.torture.cluster import ROLES, TAKEOVER
from tests.torture.history import PATTERNS, Drift

_SHORT_RETENTION = {"retention": 1, "ending_retention": 2}


class Faults:
    def __init__(self, cluster, workload):
        self.struck = Counter()
        self._cluster, self._workload = cluster, workload
        # One fault at a time on a process, so that each mends what it broke.
        self._turns = defaultdict(asyncio.Lock)

    def everyday(self):
        """Those that excuse no promise, by name, each with its weight."""
        faults = {name: (partial(self._on_the_wire, name), 4) for name in proxy.FAULTS}
        faults["black hole"] = (self._black_hole, 1)
        faults["row deleted by hand"] = (self._delete_a_row, 2)
        for role in ROLES:
            faults[f"{role} killed"] = (partial(self._kill, role), 1)
            faults[f"{role} frozen"] = (partial(self._freeze, role), 1)
            faults[f"{role}'s Postgres crashed"] = (partial(self._crash, role), 0.5)
        return faults

    def disasters(self):
        """Each has a round of its own."""
        return {
            f"{role}'s database {fate}": partial(self._replace, role, restore=fate == "restored")
            for fate in ("restored", "wiped")
            for role in ROLES
        } | {"outage beyond retention": self._long_outage}

    async def strike(self, name, fault, chance):
        if await fault(chance) is not False:
            self.struck[name] += 1

    async def ask_for_snapshots(self):
        """No fault, but a snapshot must not pass over a version either."""
        self._workload.history.helped |= bool(self._workload.history.drifts)
        for pattern in PATTERNS:
            path = f"/api/v1/suppliers/{pattern}/realign"
            await self._cluster.ask("client", lambda node, path=path: node.admin("POST", path))

    async def _on_the_wire(self, name, chance):
        role, path = chance.choice(
            [("client", "/push")] * 2 + [("supplier", "/pull"), ("supplier", "/lcp")]
        )
        return await self._cluster.proxies[role].strike(name, path)

    async def _black_hole(self, chance):
        await self._cut_off([chance.choice(ROLES)], chance.uniform(0.5, 5))

    async def _cut_off(self, roles, seconds):
        for role in roles:
            self._cluster.proxies[role].black_holes += 1
        await asyncio.sleep(seconds)
        for role in roles:
            self._cluster.proxies[role].black_holes -= 1

    async def _kill(self, role, chance):
        node = chance.choice(self._cluster.nodes[role])
        async with self._turns[node]:
            await node.kill()
            await node.start()

    async def _freeze(self, role, chance):
        node = chance.choice(self._cluster.nodes[role])
        async with self._turns[node]:
            node.freeze()
            await asyncio.sleep(TAKEOVER * chance.uniform(0.5, 3))
            node.thaw()

    async def _crash(self, role, chance):
        server = self._cluster.servers[role]
        async with self._turns[server]:
            await server.crash()
            await asyncio.sleep(chance.uniform(0, 1))
            await server.start()

    async def _delete_a_row(self, chance):
        publisher, pattern = chance.choice(self._workload.publishers), chance.choice(PATTERNS)
        # A quiet item is not published again, so only the self-check can bring it back.
        id = chance.choice(chance.choice([publisher.quiet, publisher.busy or publisher.quiet]))
        server = self._cluster.servers["client"]
        async with self._turns[server]:
            try:
                deleted = await server.fetch(
                    "DELETE FROM datex_client.item WHERE supplier = $1 AND id ~ ($2 || '$')"
                    " AND record_ids <> '{}' RETURNING id",
                    pattern,
                    id,
                )
            except asyncpg.UndefinedTableError:
                return False
        if deleted:
            self._workload.history.drifts.append(Drift("row deleted", pattern, id))
        return bool(deleted)

    async def _replace(self, role, chance, *, restore):
        history, server = self._workload.history, self._cluster.servers[role]
        history.restored = True
        history.drifts.append(Drift(f"{role}'s database replaced"))
        dump = self._cluster.folder / "dump" if restore else None
        async with self._turns[server]:
            if dump:
                await server.dump(dump)
                # Once, so that nothing but the self-check makes good their loss.
                for publisher in self._workload.publishers:
                    publisher.has_news = True
                await asyncio.sleep(chance.uniform(2, 3))
            await server.replace(dump)

    async def _long_outage(self, _chance):
        self._workload.history.outlasted_retention = True
        await self._reconfigure_suppliers(_SHORT_RETENTION)
        await self._cut_off(ROLES, 3 * _SHORT_RETENTION["ending_retention"])
        async with self._turns[server := self._cluster.servers["supplier"]]:
            (row,) = await server.fetch("SELECT max(forgotten) FROM datex_supplier.compaction")
            (cursor,) = await server.fetch("SELECT min(number) FROM datex_supplier.link_cursor")
        await self._reconfigure_suppliers({})
        return (row[0] or 0) > cursor[0]

    async def _reconfigure_suppliers(self, changes):
        async def restart(node):
            usual = node.settings
            async with self._turns[node]:
                await node.terminate()
                node.configure(usual | {"node": usual["node"] | changes})
                await node.start()
                node.configure(usual)

        await asyncio.gather(*map(restart, self._cluster.nodes["supplier"]))
