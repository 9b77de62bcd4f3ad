"""`datex demo`: a supplier and a client on loopback, with an embedded Postgres."""

import asyncio
import secrets
import socket
import tempfile
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime
from pathlib import Path

from datex_cli import display
from datex_cli.admin_api import AdminApi, CommandError
from datex_cli.simulation import location_table
from datex_cli.simulation.comparison import differences
from datex_cli.simulation.roadside import Roadside
from datex_cli.simulation.traffic import Traffic
from datex_client.service import Client
from datex_client.settings import ClientSettings
from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.wire.exchange import Identity, Pattern
from datex_service.monitoring.status import Json
from datex_service.postgres import embedded
from datex_supplier.publishing.decide import UpdateMethod
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings

_SUPPLIER = Identity("it", "IT-DEMO")
_NAME = "demo"
_EVENT_SECONDS = 0.5
_SETTLE_SECONDS = 120
# So that the console has something to show from the start.
_FIRST_STEPS = 18
_SITUATIONS_AT_ONCE = 20
_OTHERS_AT_ONCE = 4


async def run(
    files: Sequence[Path],
    seconds: float | None,
    mode: Pattern,
    update: UpdateMethod,
    tables: Sequence[Path] = (),
    km_posts: Path | None = None,
) -> None:
    """Raises `CommandError` unless, after `seconds`, the client equals the supplier.

    Both nodes load `tables` and `km_posts`. Simulated traffic brings its own.
    """
    async with (
        _nodes(mode, tables, km_posts, simulated=not files) as (supplier, client),
        AdminApi(supplier.admin_url) as control_centre,
        AdminApi(client.admin_url) as centre,
    ):
        _introduce(supplier, client, mode, endless=seconds is None)
        deadline = time.monotonic() + (float("inf") if seconds is None else seconds)
        arrivals = _Arrivals(centre)
        for path in files:
            display.outcome(path, await control_centre.publish_file(path, update))
            await _until_in_sync(supplier, client)
            await arrivals.show()

        roadside = Roadside(Traffic(_SUPPLIER))
        steps = 0 if files else _FIRST_STEPS
        while (left := deadline - time.monotonic()) > 0:
            for _ in range(steps):
                for document in roadside.next_documents(datetime.now().astimezone()):
                    await control_centre.publish(document)
            steps = min(steps, 1)
            await asyncio.sleep(min(left, _EVENT_SECONDS))
            await arrivals.show()

        count = await _until_in_sync(supplier, client)
        await arrivals.show()
        display.out.print(f"\nThe client equals the supplier: {count} active items.", style="green")


@asynccontextmanager
async def _nodes(
    mode: Pattern, tables: Sequence[Path], km_posts: Path | None, *, simulated: bool
) -> AsyncIterator[tuple[Supplier, Client]]:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="datex-demo-")))
        if simulated:
            own = await asyncio.to_thread(location_table.write, folder / "places")
            tables, km_posts = [*tables, own.table], km_posts or own.km_posts
        postgres = await stack.enter_async_context(embedded.postgres_in_background(folder))
        # In the 2014 push each must know the other's port before it starts.
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            supplier_at, client_at = (f"127.0.0.1:{each.getsockname()[1]}" for each in (a, b))

        node = {
            "country": "it",
            "database": postgres.url,
            "admin_listen": "127.0.0.1:0",
            "location_tables": tables,
            "km_posts": km_posts,
        }
        login = {"username": _NAME, "password": secrets.token_urlsafe()}
        link = {"url": f"http://{client_at}/push", "mode": mode, "login": login, "keepalive": 1}
        supplier = Supplier(
            SupplierSettings.model_validate(
                {
                    "node": node | {"id": _SUPPLIER.id, "listen": supplier_at},
                    "clients": [{"name": "centre", "accept": login, "push": [link] * mode.pushes}],
                }
            )
        )
        peer = {"name": _NAME, **_SUPPLIER._asdict(), "mode": mode, "accept": login}
        calling = {"url": f"http://{supplier_at}", "login": login, "poll": 1}
        client = Client(
            ClientSettings.model_validate(
                {
                    "node": node | {"id": "IT-CENTRE", "listen": client_at},
                    "suppliers": [peer | calling],
                }
            )
        )
        # Whichever is called first starts first.
        for service in (client, supplier) if mode.pushes else (supplier, client):
            await stack.enter_async_context(service.running())
        yield supplier, client


def _introduce(supplier: Supplier, client: Client, mode: Pattern, *, endless: bool) -> None:
    feed = f"{client.admin_url}/api/v1/suppliers/{_NAME}/feeds/SituationPublication.xml"
    display.out.print(
        f"Supplier console  {supplier.admin_url}/\n"
        f"Client console    {client.admin_url}/\n"
        f"Supplier status   {supplier.admin_url}/api/v1/status\n"
        f"Client status     {client.admin_url}/api/v1/status\n"
        f"Active events     {feed}\n"
        f"Changes           {client.admin_url}/api/v1/changes\n\n"
        f"Arriving at the client by {mode}{' (Ctrl-C stops)' if endless else ''}:",
        markup=False,
    )


class _Arrivals:
    """Follows the client's change log, as one of the centre's applications would."""

    def __init__(self, centre: AdminApi) -> None:
        self._centre = centre
        self._cursor = 0
        self._active: set[tuple[str, str]] = set()

    async def show(self) -> None:
        counts: Counter[str] = Counter()
        hidden = 0
        while changes := await self._next_page():
            for entry in changes:
                feed, key = entry["feed"], (entry["feed"], entry["id"])
                counts[feed] += 1
                is_event = FEEDS[feed].publication is SITUATIONS
                if counts[feed] <= (_SITUATIONS_AT_ONCE if is_event else _OTHERS_AT_ONCE):
                    display.change(entry, known=key in self._active)
                else:
                    hidden += 1
                (self._active.discard if entry["ended"] else self._active.add)(key)
        if hidden:
            display.out.print(f"... and {hidden} more", style="dim")

    async def _next_page(self) -> list[Json]:
        query: dict[str, str | int] = {"after": self._cursor, "format": "json"}
        page = await self._centre.json("GET", "/api/v1/changes", query)
        self._cursor = page["next"]
        return list(page["changes"])


async def _until_in_sync(supplier: Supplier, client: Client) -> int:
    """Wait until the client equals the supplier, and return the number of active items."""
    deadline = time.monotonic() + _SETTLE_SECONDS
    while True:
        started = time.monotonic()
        found = await differences(supplier, client, _NAME)
        if not found.unequal:
            return found.active
        if started > deadline:
            raise CommandError(f"the client differs in {', '.join(found.unequal[:10])}")
        # Comparing is costly for large feeds, and must leave the nodes time to work.
        await asyncio.sleep(0.05 + 2 * (time.monotonic() - started))
