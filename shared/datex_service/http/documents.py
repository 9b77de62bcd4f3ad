"""Reads documents with the node's time zone, limits and validation level."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from datex_codec.model.notices import Kind, Notice
from datex_codec.vocabulary import xsd
from datex_codec.vocabulary.facts import Vocabulary
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import soap, spelling
from datex_codec.wire.collector import Options
from datex_codec.wire.reader import Reading
from datex_codec.wire.validation import Schema
from datex_codec.xml.errors import refuse, tolerate
from datex_codec.xml.parsing import Limits
from datex_service.config.settings import NodeSettings
from datex_service.errors import StartupError
from datex_service.http import overlap
from datex_service.http.bodies import Bodies
from datex_service.http.overlap import Checked as Checked
from datex_service.http.overlap import Store
from datex_service.postgres.batches import no_more
from datex_service.threads import compute

T = TypeVar("T")

_FINDINGS_SHOWN = 20
_OVERLAP_BYTES = 512 * 1024


def load_schema(path: Path, key: str) -> Schema:
    try:
        return Schema(path.read_bytes(), path)
    except (OSError, ValueError) as error:
        raise StartupError(f"{key}: {error}") from None


def load_vocabulary(schema: Path | None) -> tuple[Vocabulary, list[Notice]]:
    """The standard's, with what the XSD adds. An XSD that it cannot read stops nothing."""
    if schema is None:
        return STANDARD, []
    try:
        return STANDARD.extended(xsd.read(schema)), []
    except ValueError as error:
        detail = f"{error}; documents are checked against it, but only the standard names are known"
        return STANDARD, [Notice(Kind.SETTING, detail)]


class DocumentReader:
    def __init__(self, node: NodeSettings, *, trusting: bool = False) -> None:
        """`trusting` has no effect: every document is read in the same way."""
        self.node = node
        self._limits = Limits(node.max_depth, node.max_elements)
        self.bodies = Bodies(node.max_document_bytes, node.max_large_bodies, node.body_timeout)
        self.schema = load_schema(node.schema_file, "node.schema") if node.schema_file else None
        # The notices are for whoever has the node's monitor.
        self.vocabulary, self.notices = load_vocabulary(node.schema_file)
        self._memo = spelling.Memo()

    @property
    def level(self) -> str:
        return self.node.validation if self.schema else "basic"

    async def require_understood(self, data: bytes, charset: str | None) -> None:
        """For a request, before it is read. Only its sender can be given a fault."""
        if soap.may_have_mandatory_headers(data):
            check = partial(soap.check_headers, data, charset, self._limits)
            await compute(size=len(data), work=check)

    async def read(
        self,
        data: bytes,
        charset: str | None,
        *,
        validate: bool = True,
        lenient: bool = False,
        skipping: bool = False,
        names: bool = False,
    ) -> Checked:
        """Raises `DocumentError` for a document that is refused.

        With `skipping`, an item that cannot be read is left out. `lenient` does so too, but keeps
        one whose only fault is an unreadable value. The document's `notices` tell of both.
        With `names`, it warns of unknown ones; or, with an XSD, suggests the right ones.
        """
        begin = partial(self._begin, data, charset, lenient, skipping)
        finish = partial(self._finish, data, charset, validate, names)
        return await compute(size=len(data), work=lambda: finish(begin()))

    async def read_and_store(
        self,
        data: bytes,
        charset: str | None,
        store: Store[T],
        *,
        lenient: bool = False,
        skipping: bool = False,
        names: bool = False,
    ) -> tuple[T, Checked]:
        """As `read`. For a large document `store` begins at once, and may be called twice."""
        if len(data) > _OVERLAP_BYTES:
            begin = partial(self._begin, data, charset, lenient, skipping)
            finish = partial(self._finish, data, charset, True, names)
            return await overlap.store_while_reading(begin, finish, store)
        checked = await self.read(data, charset, lenient=lenient, skipping=skipping, names=names)
        return await store(checked.document, no_more), checked

    def _begin(self, data: bytes, charset: str | None, lenient: bool, skipping: bool) -> Reading:
        on_bad_item = tolerate if skipping or lenient else refuse
        options = Options(self.node.timezone, time.time_ns() // 1000, lenient, on_bad_item)
        return Reading(data, charset, self._limits, options)

    def _finish(
        self, data: bytes, charset: str | None, validate: bool, names: bool, reading: Reading
    ) -> Checked:
        document = reading.document()
        if document.soap and (unread := soap.check_headers(data, charset, self._limits, tolerate)):
            document = replace(document, notices=(*unread, *document.notices))
        if not validate or document.payload is None:
            return Checked(document, [])
        items = document.payload.items if names else []
        if self.schema is None:
            check = spelling.Check(self.vocabulary, self._memo, limit=_FINDINGS_SHOWN)
            check.feed(items)
            return Checked(document, [str(each) for each in check.warnings()])
        findings = self.schema.first_findings(data, charset, self._limits, _FINDINGS_SHOWN + 1)
        findings = spelling.with_suggestions(findings, items, self.vocabulary)
        if findings and self.node.validation == "strict":
            raise findings[0]
        warnings = [str(finding) for finding in findings[:_FINDINGS_SHOWN]]
        if len(findings) > _FINDINGS_SHOWN:
            warnings.append("there are more XSD findings; `datex validate` lists them all")
        return Checked(document, warnings)
