"""Fuzzes the readers: for any bytes they return a value or raise our own error. Run by `make fuzz`.

Arguments go to libFuzzer.
"""

import random
import sys
import tempfile
from contextlib import suppress
from copy import deepcopy
from datetime import UTC, datetime
from pathlib import Path

import atheris
from lxml import etree

with atheris.instrument_imports(include=["datex_codec"]):
    from datex_codec.model import revisions, splitting
    from datex_codec.model.numbers import SequenceStyle
    from datex_codec.wire import feedback, pull, reader, writer
    from datex_codec.wire.exchange import Identity
    from datex_codec.wire.metadata import Metadata
    from datex_codec.xml import parsing
    from datex_codec.xml.errors import DocumentError

from tests.support import build

NOW, US = datetime(2026, 3, 1, tzinfo=UTC), Identity("it", "IT-A14")
FOREIGN = '<x:a xmlns:x="urn:example:x" xsi:type="x:T" x:b="1">t<c xmlns=""/></x:a>'
SITUATIONS = build.situations(
    build.situation("A", 2, number=7, end_time=build.TIME, extension=FOREIGN),
    build.situation("A", 3, ended=True),
    exchange="<deliveryBreak>true</deliveryBreak>",
    soap=True,
)
SEEDS = [
    SITUATIONS,
    build.prefixed(SITUATIONS),
    SITUATIONS.decode().encode("utf-16"),
    b"<w><![CDATA[" + SITUATIONS + b"]]></w>",
    build.signs(build.vms_unit("1")),
    build.measurements(build.measurement("1"), build.measurement("1")),
    build.travel_times(build.travel_time("1"), defaults="<forecastDefault>1</forecastDefault>"),
    build.sections(build.section("1")),
    build.generic("Parcheggi"),
    feedback.write([feedback.RecordStatus("A", "1", "processed")], US, NOW),
    Metadata(NOW, NOW).xml(),
    pull.OUR_REQUESTS[pull.DELTA].envelope,
]


VALUES = [
    "",
    " ",
    "0",
    "true",
    "-1",
    "9" * 70,
    "*",
    "x:y",
    "a/b",
    "\r",
    "0001-01-01T00:00:00+14:00",
]
NAMES = [
    "situation",
    "situationRecord",
    "situationRecordExtension",
    "payloadPublication",
    "forecast",
]


def mutate(data, max_size, seed):
    """Random bytes seldom get past the parser, so half the time the tree is changed instead."""
    chance = random.Random(seed)
    try:
        elements = list(
            etree.fromstring(data, etree.XMLParser(resolve_entities=False)).iter("{*}*")
        )
    except etree.XMLSyntaxError:
        elements = []
    if len(elements) < 2 or chance.random() < 0.5:
        return atheris.Mutate(data, max_size)
    for _ in range(chance.randint(1, 4)):
        one, other = chance.choice(elements[1:]), chance.choice(elements)
        match chance.randrange(7):
            case 0:
                one.clear()
            case 1:
                other.insert(chance.randint(0, len(other)), deepcopy(one))
            case 2 if one.getparent() is not None:
                one.addnext(deepcopy(one))
            case 3:
                one.text = chance.choice(VALUES)
            case 4:
                one.tail = chance.choice(VALUES)
            case 5:
                one.set(
                    chance.choice([*one.attrib, "id", "modelBaseVersion"]), chance.choice(VALUES)
                )
            case _:
                one.tag = chance.choice(
                    [other.tag, "plain", *(f"{{{build.DATEX}}}{n}" for n in NAMES)]
                )
    return etree.tostring(elements[0])[:max_size]


def check(data):
    with suppress(DocumentError):
        pull.read_request(data, "")
    with suppress(DocumentError):
        Metadata.read(data, UTC)
    try:
        document = reader.read(data)
    except DocumentError:
        return
    with suppress(DocumentError):
        feedback.read(document)
    # What was accepted must be something that we can store, end, send, and read again.
    for item in document.payload.items if document.payload else []:
        ids = revisions.everything(item)
        held = revisions.merge(None, item, accepted=ids, ends_the_rest=True).held()
        revisions.end(held, ids)
        xml = splitting.restyle(item.publication, item.xml(numbered=True), SequenceStyle.ITALIAN)
        message = writer.write_items(item.publication, [(item.header.pack(), xml)], US, NOW)
        (again,) = reader.read(message, limits=parsing.WIDEST).payload.items
        assert again.id == item.id


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus, "-max_len=20000"], check, custom_mutator=mutate)
        atheris.Fuzz()
