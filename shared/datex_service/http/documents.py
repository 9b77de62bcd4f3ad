"""Reads documents with the node's time zone, limits and validation level."""

import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from datex_codec.wire import reader
from datex_codec.wire.reader import Document
from datex_codec.wire.validation import Schema
from datex_codec.xml.errors import refuse, tolerate
from datex_codec.xml.parsing import Limits
from datex_service.config.settings import NodeSettings
from datex_service.errors import StartupError
from datex_service.http.bodies import Bodies
from datex_service.threads import compute

_FINDINGS_SHOWN = 20


def load_schema(path: Path, key: str) -> Schema:
    try:
        return Schema(path.read_bytes(), path)
    except (OSError, ValueError) as error:
        raise StartupError(f"{key}: {error}") from None


class Checked(NamedTuple):
    document: Document
    warnings: list[str]


class DocumentReader:
    def __init__(self, node: NodeSettings, *, trusting: bool = False) -> None:
        """`trusting` has no effect: every document is read in the same way."""
        self._node = node
        self.bodies = Bodies(node.max_document_bytes, node.max_large_bodies, node.body_timeout)
        self.schema = load_schema(node.schema_file, "node.schema") if node.schema_file else None

    @property
    def level(self) -> str:
        return self._node.validation if self.schema else "basic"

    async def read(
        self,
        data: bytes,
        charset: str | None,
        *,
        validate: bool = True,
        lenient: bool = False,
        skipping: bool = False,
    ) -> Checked:
        """Raises `DocumentError` for a document that is refused.

        With `skipping`, an item that cannot be read is left out. `lenient` does so too, but keeps
        one whose only fault is an unreadable value. The document's `notices` tell of both.
        """
        work = partial(self._read, data, charset, validate, lenient, skipping or lenient)
        return await compute(size=len(data), work=work)

    def _read(
        self, data: bytes, charset: str | None, validate: bool, lenient: bool, skipping: bool
    ) -> Checked:
        node = self._node
        limits = Limits(node.max_depth, node.max_elements)
        document = reader.read(
            data,
            zone=node.timezone,
            charset=charset,
            limits=limits,
            on_bad_item=tolerate if skipping else refuse,
            now=time.time_ns() // 1000,
            lenient=lenient,
        )
        if self.schema is None or not validate or document.payload is None:
            return Checked(document, [])
        findings = self.schema.first_findings(data, charset, limits, _FINDINGS_SHOWN + 1)
        if findings and node.validation == "strict":
            raise findings[0]
        warnings = [str(finding) for finding in findings[:_FINDINGS_SHOWN]]
        if len(findings) > _FINDINGS_SHOWN:
            warnings.append("there are more XSD findings; `datex validate` lists them all")
        return Checked(document, warnings)
