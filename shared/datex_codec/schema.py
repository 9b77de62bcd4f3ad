"""Validation against the XSD that the operator has agreed with its peers."""

import threading
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from datex_codec import numbers, reader
from datex_codec.feeds import SITUATIONS
from datex_codec.names import DATEX, Element, d2


class Finding(NamedTuple):
    line: int
    cause: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.cause}"


class Schema:
    def __init__(self, source: bytes, location: Path) -> None:
        """Raises `ValueError` if `source` is not an XSD."""
        self.source = source
        self._location = location
        self._compiled = threading.local()  # a schema object is not safe to share
        try:
            self._for_this_thread()
        except etree.LxmlError as error:
            raise ValueError(f"{location} is not a usable XSD: {error}") from None

    def findings(self, data: bytes, charset: str | None = None) -> list[Finding]:
        """For a document that `reader.read` has accepted."""
        model = reader.find_model(reader.read_tree(data, charset))
        model.tag = d2("d2LogicalModel")
        # The Italian way to number a record is never a finding.
        for record in list(model.iter(d2("situationRecord"))):
            numbers.take_number(record, SITUATIONS)
        return self._validate(model)

    def _validate(self, model: Element) -> list[Finding]:
        schema = self._for_this_thread()
        schema.validate(model)
        return [
            Finding(entry.line, entry.message.replace(f"{{{DATEX}}}", ""))
            for entry in schema.error_log
        ]

    def _for_this_thread(self) -> etree.XMLSchema:
        if not hasattr(self._compiled, "schema"):
            parser = etree.XMLParser(resolve_entities=False, no_network=True)
            tree = etree.fromstring(self.source, parser, base_url=str(self._location))
            self._compiled.schema = etree.XMLSchema(tree)
        schema: etree.XMLSchema = self._compiled.schema
        return schema
