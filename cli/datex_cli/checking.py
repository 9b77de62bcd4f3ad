"""`datex check`, and the verdict of `datex status --check`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from datex_cli import display
from datex_cli.admin_api import CommandError
from datex_cli.configuration import Role
from datex_client.settings import ClientSettings
from datex_service import logs
from datex_service.config import loading
from datex_supplier.settings import FolderSource, SupplierSettings

if TYPE_CHECKING:
    from datex_service.node import Node


async def check(path: Path, role: Role) -> None:
    """Raises `StartupError` for whatever would stop the node, or leave it waiting."""
    from datex_service.postgres.connecting import check as database

    logs.configure("error")  # the notices are printed below
    node = _made(path, role)
    node.review()
    display.out.print(display.plain(f"{path}: the {role}'s configuration and its files are usable"))
    notices = await node.monitor.notices.listed(None)
    display.warnings(path, (notice["detail"] for notice in notices))
    if url := node.node.database:
        found = await database.findings(url.get_secret_value(), role)
    else:
        found = ["it is the embedded Postgres, which only the node itself opens"]
    for finding in found:
        display.out.print(display.plain(f"database: {finding}"))


def _made(path: Path, role: Role) -> "Node":
    """A node reads all its files when it is made, and touches nothing until it runs."""
    if role is Role.CLIENT:
        from datex_client.service import Client

        return Client(loading.load(path, ClientSettings))
    from datex_supplier.service import Supplier

    settings = loading.load(path, SupplierSettings)
    for source in settings.folders:
        _require_writable(source)
    return Supplier(settings)


def _require_writable(source: FolderSource) -> None:
    """The node itself finds out by creating the folder, though never the one above it."""
    path = source.folder if os.path.lexists(source.folder) else source.folder.parent
    if not (path.is_dir() and os.access(path, os.R_OK | os.W_OK | os.X_OK)):
        raise CommandError(f"source {source.name}: {path} is not a folder that this user can write")


def troubles(status: dict[str, Any]) -> list[str]:
    """Whatever the table shows as OFF. A client that only calls us is neither ON nor OFF."""
    found = [] if status["database"] else ["the database is away"]
    peers = [each for each in status["peers"] if each["state"] != "Passive"]
    for kind, entries in (
        ("peer", peers),
        ("webhook", status.get("webhooks", ())),
        ("source", status.get("sources", ())),
    ):
        found += [
            f"the {kind} {each['name']} is OFF" for each in entries if each["online"] is False
        ]
    return found
