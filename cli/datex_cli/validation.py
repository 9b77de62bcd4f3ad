"""`datex validate`: every finding in a document, as a node would see it."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from datex_cli import display
from datex_codec.library import unknown_names
from datex_codec.model.items import Item
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import reader, spelling
from datex_codec.wire.validation import Schema
from datex_codec.xml.errors import BadValueError, DocumentError

_WARNINGS_SHOWN = 1000


class Report(NamedTuple):
    findings: list[DocumentError]
    # Of unknown names, where there is no XSD to make findings of them.
    warnings: list[DocumentError]


def findings(data: bytes, schema: Schema | None) -> list[DocumentError]:
    """What would make any node refuse it, and what the XSD finds, in the document's order."""
    return examine(data, schema).findings


def examine(data: bytes, schema: Schema | None, vocabulary: Vocabulary = STANDARD) -> Report:
    found: list[DocumentError] = []
    items: list[Item] = []
    try:
        if payload := reader.read(data, on_bad_item=found.append).payload:
            items = payload.items
    except DocumentError as error:
        found.append(error)
    if schema:
        # A bad value is one finding, though both levels see it.
        said = {each.path for each in found if isinstance(each, BadValueError)}
        with suppress(DocumentError):  # not DATEX II 2 at all, which has been said
            unsaid = [each for each in schema.findings(data) if each.path not in said]
            found += spelling.with_suggestions(unsaid, items, vocabulary)
    warnings = [] if schema else unknown_names(items, _WARNINGS_SHOWN, vocabulary)
    return Report(sorted(found, key=lambda each: each.line or 0), warnings)


def check(path: Path, schema: Schema | None, vocabulary: Vocabulary = STANDARD) -> bool:
    """Print the findings and warnings of one file, and say whether it has no findings."""
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
        found, warnings = examine(data, schema, vocabulary)
    except (OSError, EOFError, zlib.error) as error:
        found = [DocumentError(f"cannot be read: {getattr(error, 'strerror', None) or error}")]
        warnings = []
    for each in found:
        display.out.print(display.plain(f"{_place(path, each)} {each.cause}", "red"))
        if each.path:
            display.out.print(display.plain(f"    at {each.path}", "dim"))
    for each in warnings:
        display.out.print(display.plain(f"{_place(path, each)} warning: {each.cause}", "yellow"))
    if not found:
        verdict = "valid" if schema else "readable; give --schema to check it against an XSD too"
        display.out.print(display.plain(f"{path}: {verdict}", "green"))
    return not found


def _place(path: Path, error: DocumentError) -> str:
    return f"{path}:{error.line}:" if error.line else f"{path}:"
