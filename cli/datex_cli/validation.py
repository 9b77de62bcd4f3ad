"""`datex validate`: every finding in a document, as a node would see it."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

from datex_cli import display
from datex_codec.wire import reader
from datex_codec.wire.validation import Schema
from datex_codec.xml.errors import BadValueError, DocumentError


def findings(data: bytes, schema: Schema | None) -> list[DocumentError]:
    """What would make any node refuse it, and what the XSD finds, in the document's order."""
    found: list[DocumentError] = []
    try:
        reader.read(data, on_bad_item=found.append)
    except DocumentError as error:
        found.append(error)
    if schema:
        # A bad value is one finding, though both levels see it.
        said = {each.path for each in found if isinstance(each, BadValueError)}
        with suppress(DocumentError):  # not DATEX II 2 at all, which has been said
            found += [each for each in schema.findings(data) if each.path not in said]
    return sorted(found, key=lambda each: each.line or 0)


def check(path: Path, schema: Schema | None) -> bool:
    """Print the findings of one file, and say whether it has none."""
    try:
        data = path.read_bytes()
        found = findings(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data, schema)
    except (OSError, EOFError, zlib.error) as error:
        found = [DocumentError(f"cannot be read: {getattr(error, 'strerror', None) or error}")]
    for each in found:
        display.out.print(
            display.plain(f"{path}:{f'{each.line}:' if each.line else ''} {each.cause}", "red")
        )
        if each.path:
            display.out.print(display.plain(f"    at {each.path}", "dim"))
    if not found:
        verdict = "valid" if schema else "readable; give --schema to check it against an XSD too"
        display.out.print(display.plain(f"{path}: {verdict}", "green"))
    return not found
