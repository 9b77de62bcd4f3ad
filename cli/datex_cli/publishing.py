"""`datex publish`: sends each file to the route for its content, or prints the XML for it."""

import asyncio
import gzip
import io
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from datex_cli import display, validation
from datex_cli.admin_api import AdminApi, CommandError, RefusedError
from datex_cli.configuration import Role
from datex_codec.flat import documents, reading
from datex_codec.flat.rows import RowKind
from datex_codec.geo.geography import Geography
from datex_codec.xml.errors import DocumentError
from datex_service.config import geography, loading
from datex_service.config.settings import NodeSettings
from datex_supplier.settings import SupplierSettings

_STANDARD_INPUT = Path("-")
_GZIP = b"\x1f\x8b"
_PLACEHOLDER = {"country": "it", "id": "IT-EXAMPLE"}


async def send(
    api: AdminApi,
    path: Path,
    kind: RowKind | None,
    update: str | None,
    on_error: str | None,
    *,
    dry_run: bool,
) -> None:
    with _blaming(path) as name:
        data = await _read_interruptibly(path)
        if _is_flat(data):
            kind = kind or reading.kind_of(_inflated(data))
            answer = await api.publish_rows(kind, data, update, on_error, dry_run=dry_run)
        elif dry_run:
            _print_checked(name, _inflated(data))
            return
        else:
            answer = await api.publish(data, update, on_error)
    if dry_run:
        _print(name, [each.encode() for each in answer["documents"]], answer["warnings"])
    else:
        display.outcome(name, answer)


def preview(paths: Sequence[Path], kind: RowKind | None, config: Path | None) -> None:
    """Needs no running node."""

    @cache
    def settings() -> tuple[NodeSettings, Geography]:
        node = _node(config)
        return node, geography.load(node)

    for path in paths:
        with _blaming(path) as name:
            data = _inflated(_read(path))
            if not reading.is_flat(data):
                _print_checked(name, data)
                continue
            node, places = settings()
            rows = reading.read(data, kind, node.timezone)
            written, warnings = documents.write(rows, node.identity, places, datetime.now(UTC))
        _print(name, written, warnings)


def _node(config: Path | None) -> NodeSettings:
    if config or Role.SUPPLIER.file.exists():
        return loading.load(config or Role.SUPPLIER.file, SupplierSettings).node
    node = NodeSettings.model_validate(_PLACEHOLDER, context=Path.cwd())
    note = (
        f"There is no {Role.SUPPLIER.file} and no --config, so the XML has the placeholder identity"
        f" {node.id}, times are read in {node.timezone}, and no location table is used."
    )
    display.errors.print(display.plain(note, "yellow"))
    return node


@contextmanager
def _blaming(path: Path) -> Iterator[str]:
    """Gives the file's name, and puts it before each line of an error."""
    name = "standard input" if path == _STANDARD_INPUT else str(path)
    try:
        yield name
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise CommandError(f"{name}: the gzip data is damaged or cut off: {error}") from None
    except (DocumentError, RefusedError) as error:
        lines = str(error).splitlines()
        raise CommandError("\n".join(f"{name}: {line}" for line in lines)) from None


def _read(path: Path) -> bytes:
    try:
        if path != _STANDARD_INPUT:
            return path.read_bytes()
        # Unbuffered, since Python cannot exit while a thread holds a buffer's lock.
        with io.FileIO(0, closefd=False) as stream:
            return stream.readall()
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}") from None


async def _read_interruptibly(path: Path) -> bytes:
    """Ctrl-C must stop a command that waits for a pipe, and asyncio would wait for its threads."""
    result: Future[bytes] = Future()
    result.set_running_or_notify_cancel()

    def read() -> None:
        try:
            result.set_result(_read(path))
        except (CommandError, MemoryError) as error:
            result.set_exception(error)

    threading.Thread(target=read, daemon=True).start()
    return await asyncio.wrap_future(result)


def _is_flat(data: bytes) -> bool:
    """Only the start is inflated, since a DATEX document may be very large."""
    if data.startswith(_GZIP):
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            data = stream.read(2**16)
    return reading.is_flat(data)


def _inflated(data: bytes) -> bytes:
    return gzip.decompress(data) if data.startswith(_GZIP) else data


def _print_checked(name: str, document: bytes) -> None:
    findings, warnings = validation.examine(document, None)
    if findings:
        raise RefusedError("\n".join(map(str, findings)))
    _print(name, [document], map(str, warnings))


def _print(name: str, written: Sequence[bytes], warnings: Iterable[str]) -> None:
    """As bytes, so that a document is in the encoding that it declares."""
    for each in written:
        is_open = each.endswith(b">") and b"\0" not in each[:4]
        sys.stdout.buffer.write(each + b"\n" * is_open)
    sys.stdout.buffer.flush()
    display.warnings(name, warnings)
