"""Simulated signs and speed sensors, one of each per motorway, which follow the traffic."""

import random
from datetime import datetime

from datex_cli.simulation.motorways import MOTORWAYS, Motorway
from datex_cli.simulation.traffic import WRONG_WAY, Event, Traffic, coordinates, simulation_header
from datex_codec.model import feeds
from datex_codec.model.feeds import Publication
from datex_codec.model.items import Header
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange
from datex_codec.xml.fragments import escape

_SIGNS, _SENSORS = "SIM-PMV", "SIM-SPIRE"
_STEPS_PER_READING = 12


class Roadside:
    def __init__(self, traffic: Traffic, seed: int | None = None) -> None:
        self._traffic = traffic
        self._random = random.Random(seed)
        self._shown: dict[str, str] = {}
        self._steps = 0

    def next_documents(self, now: datetime) -> list[bytes]:
        """The traffic's next step, and what that does to signs and sensors."""
        documents = [self._traffic.next_document(now)]
        if self._steps == 0:
            documents.append(self._document(feeds.VMS_TABLES, [_sign_table()], now))
            documents.append(self._document(feeds.MEASUREMENT_SITES, [_site_table()], now))

        texts = {each.number: _sign_text(self._events_on(each)) for each in MOTORWAYS}
        signs = [
            _sign(key, text, now) for key, text in texts.items() if self._shown.get(key) != text
        ]
        if signs:
            documents.append(self._document(feeds.VMS, signs, now))
        if self._steps % _STEPS_PER_READING == 0:
            readings = [_reading(each.number, self._speed_on(each), now) for each in MOTORWAYS]
            table = _reference("measurementSiteTableReference", "MeasurementSiteTable", _SENSORS)
            documents.append(self._document(feeds.MEASURED_DATA, readings, now, table))
        self._shown, self._steps = texts, self._steps + 1
        return documents

    def _events_on(self, motorway: Motorway) -> list[Event]:
        return [event for event in self._traffic.active.values() if event.motorway is motorway]

    def _speed_on(self, motorway: Motorway) -> int:
        queuing = any(event.queue_metres for event in self._events_on(motorway))
        return self._random.randint(*((15, 45) if queuing else (105, 128)))

    def _document(
        self, publication: Publication, items: list[str], now: datetime, before: str = ""
    ) -> bytes:
        supplier, header = (
            self._traffic.supplier,
            Header("it", (before + simulation_header()).encode()),
        )
        content = writer.Content(publication, header, [i.encode() for i in items], supplier, now)
        return writer.write(Exchange(supplier), content)


def _sign_text(events: list[Event]) -> str:
    if not events:
        return "GUIDA CON PRUDENZA"
    event = max(events, key=lambda each: each.kind is WRONG_WAY)
    return f"{event.kind.sign} A {event.at.name}".upper()


def _reference(tag: str, target: str, identity: str) -> str:
    return f'<{tag} id="{identity}" version="1" targetClass="{target}"/>'


def _sign_table() -> str:
    records = "".join(
        f'<vmsUnitRecord id="{each.number}" version="1"><vmsRecord vmsIndex="1"><vmsRecord>'
        f'<vmsLocation xsi:type="Point">{coordinates(each.junctions[0])}</vmsLocation>'
        "</vmsRecord></vmsRecord></vmsUnitRecord>"
        for each in MOTORWAYS
    )
    return f'<vmsUnitTable id="{_SIGNS}" version="1">{records}</vmsUnitTable>'


def _site_table() -> str:
    records = "".join(
        f'<measurementSiteRecord id="{each.number}" version="1">'
        f'<measurementSiteLocation xsi:type="Point">{coordinates(each.junctions[1])}'
        "</measurementSiteLocation></measurementSiteRecord>"
        for each in MOTORWAYS
    )
    return f'<measurementSiteTable id="{_SENSORS}" version="1">{records}</measurementSiteTable>'


def _sign(unit: str, text: str, now: datetime) -> str:
    return f"""
<vmsUnit>
  {_reference("vmsUnitTableReference", "VmsUnitTable", _SIGNS)}
  {_reference("vmsUnitReference", "VmsUnitRecord", unit)}
  <vms vmsIndex="1"><vms>
    <vmsWorking>true</vmsWorking>
    <vmsMessage messageIndex="1"><vmsMessage>
      <timeLastSet>{now.isoformat(timespec="seconds")}</timeLastSet>
      <textPage pageNumber="1"><vmsText><vmsTextLine lineIndex="1"><vmsTextLine>
        <vmsTextLine>{escape(text)}</vmsTextLine>
      </vmsTextLine></vmsTextLine></vmsText></textPage>
    </vmsMessage></vmsMessage>
  </vms></vms>
</vmsUnit>"""


def _reading(site: str, speed: int, now: datetime) -> str:
    return f"""
<siteMeasurements>
  {_reference("measurementSiteReference", "MeasurementSiteRecord", site)}
  <measurementTimeDefault>{now.isoformat(timespec="seconds")}</measurementTimeDefault>
  <measuredValue index="1"><measuredValue><basicData xsi:type="TrafficSpeed">
    <averageVehicleSpeed><speed>{speed}</speed></averageVehicleSpeed>
  </basicData></measuredValue></measuredValue>
</siteMeasurements>"""
