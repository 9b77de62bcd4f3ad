"""The faults of a campaign. Each mends itself, and is counted only if it really struck."""

import asyncio
from collections import Counter, defaultdict
from functools import partial

import asyncpg

from tests.torture import proxy
from tests.torture.cluster import ROLES, TAKEOVER
from tests.torture.history import Drift
from tests.torture.links import CHANGE_LOG, FAR_LINKS, LINKS

_SHORT_RETENTION = {"retention": 1, "ending_retention": 2}
# Each link with the role that answers it. A 2014 link has both, but seldom fetches.
_WIRES = [("client" if link.pushes else "supplier", link) for link in LINKS.values()] * 3 + [
    ("supplier", link) for link in LINKS.values() if link.mode == "push-2014"
]
_HUB_WIRES = [("changes", CHANGE_LOG)] * 4 + [("far", link) for link in FAR_LINKS.values()]
_SLOW_SECONDS = 0.3


class Faults:
    def __init__(self, cluster, workload):
        self.struck = Counter()
        self._cluster, self._workload = cluster, workload
        # One fault at a time on a process, so that each mends what it broke.
        self._turns = defaultdict(asyncio.Lock)

    def everyday(self):
        """Those that excuse no promise, by name, each with its weight."""
        faults = {name: (partial(self._on_the_wire, _WIRES, name), 4) for name in proxy.FAULTS}
        faults["black hole"] = (partial(self._black_hole, ROLES), 1)
        faults["slow link"] = (partial(self._slow_down, _WIRES), 2)
        faults["row deleted by hand"] = (self._delete_a_row, 2)
        for name in proxy.FAULTS:
            faults[f"{name} at the hub"] = (partial(self._on_the_wire, _HUB_WIRES, name), 1)
        faults["black hole at the hub"] = (partial(self._black_hole, ["changes", "far"]), 0.5)
        faults["slow link at the hub"] = (partial(self._slow_down, _HUB_WIRES), 0.5)
        for role in (*ROLES, "hub"):
            faults[f"{role} killed"] = (partial(self._kill, role), 1)
            faults[f"{role} frozen"] = (partial(self._freeze, role), 1)
            faults[f"{role}'s Postgres crashed"] = (partial(self._crash, role), 0.5)
        return faults

    def disasters(self):
        """Each has a round of its own."""
        return {
            f"{role}'s database {fate}": partial(self._replace, role, restore=fate == "restored")
            for fate in ("restored", "wiped")
            for role in (*ROLES, "hub")
        } | {"outage beyond retention": self._long_outage}

    async def strike(self, name, fault, chance):
        if await fault(chance) is not False:
            self.struck[name] += 1

    async def ask_for_snapshots(self):
        """No fault, but a snapshot must not pass over a version either."""
        self._workload.history.helped |= bool(self._workload.history.drifts)
        for name in LINKS:
            await self._cluster.ask("client", "POST", f"/api/v1/suppliers/{name}/realign")

    async def _on_the_wire(self, wires, name, chance):
        role, link = chance.choice(wires)
        return await self._cluster.proxies[role].strike(name, link)

    async def _slow_down(self, wires, chance):
        role, link = chance.choice(wires)
        wire = self._cluster.proxies[role]
        if struck := await wire.strike("slow link", link):
            wire.delays[link.name] += _SLOW_SECONDS
            await asyncio.sleep(chance.uniform(1, 4))
            wire.delays[link.name] -= _SLOW_SECONDS
        return struck

    async def _black_hole(self, roles, chance):
        await self._cut_off([chance.choice(roles)], chance.uniform(0.5, 5))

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
            if role == "supplier":
                self._workload.wiretap.supplier_woke()

    async def _crash(self, role, chance):
        server = self._cluster.servers[role]
        async with self._turns[server]:
            await server.crash()
            await asyncio.sleep(chance.uniform(0, 1))
            await server.start()

    async def _delete_a_row(self, chance):
        publisher = chance.choice(self._workload.publishers)
        link = chance.choice([each for each in LINKS.values() if each.feed_for(publisher.feed)])
        # A quiet item is not published again, so only a snapshot can bring it back.
        id = chance.choice(chance.choice([publisher.quiet, publisher.busy or publisher.quiet]))
        server = self._cluster.servers["client"]
        async with self._turns[server]:
            try:
                deleted = await server.fetch(
                    "DELETE FROM datex_client.item WHERE supplier = $1 AND id ~ ($2 || '$')"
                    " AND record_ids <> '{}' RETURNING id",
                    link.name,
                    id,
                )
            except asyncpg.UndefinedTableError:
                return False
        if deleted:
            self._workload.history.drifts.append(Drift("row deleted", link.name, id))
        return bool(deleted)

    async def _replace(self, role, chance, *, restore):
        history, server = self._workload.history, self._cluster.servers[role]
        for each in history.through_hub.values() if role == "hub" else [history]:
            each.restored.add(role)
            each.drifts.append(Drift(f"{role}'s database replaced"))
        dump = self._cluster.folder / "dump" if restore else None
        async with self._turns[server]:
            if dump:
                await server.dump(dump)
                # Once, so that nothing but the self-check makes good their loss.
                for publisher in self._workload.publishers:
                    publisher.has_news = True
                await asyncio.sleep(chance.uniform(2, 3))
            await server.replace(dump)
        if role == "supplier":
            # To another vendor's client, a restored file is a late one until its feed changes.
            await self._workload.until_each_feed_changes()

    async def _long_outage(self, _chance):
        self._workload.history.outlasted_retention = True
        self._workload.history.drifts.append(Drift("endings forgotten"))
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
