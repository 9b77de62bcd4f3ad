"""The Low Cost Profile's metadata file, by which a supplier asserts that it is healthy."""

from datetime import datetime, tzinfo
from typing import NamedTuple, Self

from datex_codec.wire.soap import XML_DECLARATION
from datex_codec.xml import parsing, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import XSI, local_name

SCHEMA = "metadata.xsd"


class Metadata(NamedTuple):
    confirmation: datetime  # when the supplier last vouched for the file
    confirmed: datetime  # the file's Last-Modified

    def xml(self) -> bytes:
        confirmation, confirmed = (values.date_time(each, "seconds") for each in self)
        element = (
            f'<MetaData xmlns:xsi="{XSI}" xsi:noNamespaceSchemaLocation="{SCHEMA}"'
            f' confirmationTime="{confirmation}" confirmedTime="{confirmed}"/>\n'
        )
        return XML_DECLARATION + element.encode()

    @classmethod
    def read(cls, data: bytes, zone: tzinfo, charset: str | None = None) -> Self:
        root = parsing.parse(data, charset)
        if local_name(root) != "MetaData":
            raise DocumentError(f"the root element is {local_name(root)}, not MetaData")

        def time(name: str) -> int | None:
            moment = values.parse_instant(root.get(name, "").strip(), zone)
            # .NET writes the year 1 for a time that was never set, and others the year 9999.
            return moment if moment is not None and 0 < moment < 2**57 else None

        if (confirmation := time("confirmationTime")) is None:
            raise DocumentError("confirmationTime is not a time", root)
        if "confirmedTime" not in root.attrib:
            raise DocumentError("there is no confirmedTime", root)
        # One that is no time matches no file, and the confirmation still counts.
        return cls(*map(values.from_microseconds, (confirmation, time("confirmedTime") or 0)))
