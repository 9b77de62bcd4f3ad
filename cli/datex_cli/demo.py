"""`datex demo`: a supplier and a client on loopback, with an embedded Postgres."""

import asyncio
import secrets
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime
from pathlib import Path

from datex_cli import display
from datex_cli.admin_api import AdminApi, CommandError, RefusedError, read_file
from datex_cli.comparison import differences
from datex_cli.traffic import Traffic
from datex_client.service import Client
from datex_client.settings import ClientSettings
from datex_codec.exchange import Identity
from datex_service import embedded
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings

SUPPLIER = Identity("it", "IT-DEMO")
_NAME = "demo"
_EVENT_SECONDS = 0.5
_SETTLE_SECONDS = 60
_LINES_PER_PAGE = 20


async def run(files: Sequence[Path], seconds: float | None, update: str) -> None:
    """Raises `CommandError` unless, after `seconds`, the client equals the supplier."""
    async with (
        _nodes() as (supplier, client),
        AdminApi(supplier.admin_url) as control_centre,
        AdminApi(client.admin_url) as centre,
    ):
        _introduce(supplier, client, endless=seconds is None)
        arrivals = _Arrivals(centre)
        deadline = time.monotonic() + (seconds if seconds is not None else float("inf"))
        await _settle(control_centre, arrivals)
        for path in files:
            try:
                display.outcome(path, await control_centre.publish(read_file(path), update))
            except RefusedError as error:
                raise CommandError(f"{path}: {error}") from None
            await _settle(control_centre, arrivals)

        traffic = Traffic(SUPPLIER)
        while (left := deadline - time.monotonic()) > 0:
            if not files:
                await control_centre.publish(traffic.next_document(datetime.now().astimezone()))
            await _settle(control_centre, arrivals)
            await asyncio.sleep(min(left, _EVENT_SECONDS))

        count, unequal = await differences(supplier, client, _NAME)
        if unequal:
            raise CommandError(f"the client differs from the supplier in {', '.join(unequal[:10])}")
        display.out.print(f"\nThe client equals the supplier: {count} active items.", style="green")


@asynccontextmanager
async def _nodes() -> AsyncIterator[tuple[Supplier, Client]]:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="datex-demo-")))
        database = await stack.enter_async_context(embedded.postgres_in_background(folder))
        node = {
            "country": "it",
            "database": database,
            "listen": "127.0.0.1:0",
            "admin_listen": "127.0.0.1:0",
        }
        login = {"username": _NAME, "password": secrets.token_urlsafe()}
        peer = {"name": _NAME, "country": "it", "id": SUPPLIER.id, "accept": login}
        client = Client(
            ClientSettings.model_validate({"node": node | {"id": "IT-CENTRE"}, "suppliers": [peer]})
        )
        await stack.enter_async_context(client.running())

        centre = {"name": "centre", "push": [{"url": f"{client.peer_url}/push", "login": login}]}
        supplier = Supplier(
            SupplierSettings.model_validate(
                {"node": node | {"id": SUPPLIER.id}, "clients": [centre]}
            )
        )
        await stack.enter_async_context(supplier.running())
        yield supplier, client


def _introduce(supplier: Supplier, client: Client, *, endless: bool) -> None:
    feed = f"{client.admin_url}/api/v1/suppliers/{_NAME}/feeds/SituationPublication.xml"
    display.out.print(
        f"Supplier status  {supplier.admin_url}/api/v1/status\n"
        f"Client status    {client.admin_url}/api/v1/status\n"
        f"Active events    {feed}\n"
        f"Changes          {client.admin_url}/api/v1/changes\n\n"
        f"Arriving at the client{' (Ctrl-C stops)' if endless else ''}:",
        markup=False,
    )


class _Arrivals:
    """Follows the client's change log, as one of the centre's applications would."""

    def __init__(self, centre: AdminApi) -> None:
        self._centre = centre
        self._cursor = 0
        self._active: set[tuple[str, str]] = set()

    async def show(self) -> None:
        count = 0
        while True:
            page = await self._centre.json("GET", "/api/v1/changes", {"after": self._cursor})
            if not page["changes"]:
                break
            self._cursor = page["next"]
            for count, entry in enumerate(page["changes"], count + 1):  # noqa: B020
                key = (entry["feed"], entry["id"])
                if count <= _LINES_PER_PAGE:
                    display.change(entry, known=key in self._active)
                (self._active.discard if entry["ended"] else self._active.add)(key)
        if count > _LINES_PER_PAGE:
            display.out.print(f"... and {count - _LINES_PER_PAGE} more", style="dim")


async def _settle(control_centre: AdminApi, arrivals: _Arrivals) -> None:
    """Wait until the supplier has delivered everything, and show what arrived."""
    deadline = time.monotonic() + _SETTLE_SECONDS
    while True:
        (peer,) = (await control_centre.status())["peers"]
        if peer["online"] and peer["backlog"] == 0:
            return await arrivals.show()
        if time.monotonic() > deadline:
            raise CommandError(f"the link is stuck in {peer['state']}: {peer['cause']}")
        await asyncio.sleep(0.05)
