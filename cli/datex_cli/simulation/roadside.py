"""Simulated signs and traffic sensors, which follow the events ahead of them."""

import random
from datetime import datetime
from typing import NamedTuple

from datex_cli.simulation import locations
from datex_cli.simulation.kinds import WRONG_WAY
from datex_cli.simulation.locations import Span, words
from datex_cli.simulation.motorways import LANES, MOTORWAYS
from datex_cli.simulation.traffic import Event, Traffic, simulation_header
from datex_codec.model import feeds
from datex_codec.model.feeds import Publication
from datex_codec.model.items import Header
from datex_codec.wire import writer
from datex_codec.wire.exchange import Exchange
from datex_codec.xml.fragments import escape

_SIGNS, _SENSORS = "SIM-PMV", "SIM-SPIRE"
_STEPS_PER_READING = 12
_PER_MOTORWAY = 4
# How far ahead an event is announced, and how far ahead a queue slows the traffic.
_WARNING_KM, _SLOWING_KM = 60, 15
# What a site measures in each lane, and the XML of a value.
_QUANTITIES = {
    "trafficSpeed": '<basicData xsi:type="TrafficSpeed">'
    "<averageVehicleSpeed><speed>{}</speed></averageVehicleSpeed></basicData>",
    "trafficFlow": '<basicData xsi:type="TrafficFlow">'
    "<vehicleFlow><vehicleFlowRate>{}</vehicleFlowRate></vehicleFlow></basicData>",
}
_MEASURED = [(lane, quantity) for lane in range(1, LANES + 1) for quantity in _QUANTITIES]


class _Device(NamedTuple):
    id: str
    span: Span

    @property
    def name(self) -> str:
        motorway, increasing, km, _ = self.span
        nearest = min(motorway.around(km), key=lambda each: abs(each.km - km))
        return f"{nearest.name}, dir. {motorway.ends[increasing]}"


class _Message(NamedTuple):
    lines: tuple[str, ...]
    pictogram: str = ""


def _devices(prefix: str, shift: float) -> list[_Device]:
    """Evenly along each motorway. Those of each half face the other half."""
    found = []
    for motorway in MOTORWAYS:
        first, last = motorway.junctions[0].km, motorway.junctions[-1].km
        for index in range(_PER_MOTORWAY):
            km = round(first + (last - first) * (index + shift) / _PER_MOTORWAY, 1)
            span = Span(motorway, 2 * index < _PER_MOTORWAY, km, km)
            found.append(_Device(f"{prefix}-{motorway.number}-{index + 1}", span))
    return found


_UNITS, _SITES = _devices("PMV", 0.35), _devices("SPIRA", 0.65)


class Roadside:
    def __init__(self, traffic: Traffic, seed: int | None = None) -> None:
        self._traffic = traffic
        self._random = random.Random(seed)
        self._shown: dict[str, _Message] = {}
        self._steps = 0

    def next_documents(self, now: datetime) -> list[bytes]:
        """The traffic's next step, and what that does to signs and sensors."""
        documents = [self._traffic.next_document(now)]
        if self._steps == 0:
            documents.append(self._document(feeds.VMS_TABLES, [_sign_table()], now))
            documents.append(self._document(feeds.MEASUREMENT_SITES, [_site_table()], now))

        shown = {each.id: _message(self._ahead(each, _WARNING_KM)) for each in _UNITS}
        signs = [_sign(key, new, now) for key, new in shown.items() if self._shown.get(key) != new]
        if signs:
            documents.append(self._document(feeds.VMS, signs, now))
        if self._steps % _STEPS_PER_READING == 0:
            readings = [_reading(each.id, self._values(each), now) for each in _SITES]
            table = _reference("measurementSiteTableReference", "MeasurementSiteTable", _SENSORS)
            documents.append(self._document(feeds.MEASURED_DATA, readings, now, table))
        self._shown, self._steps = shown, self._steps + 1
        return documents

    def _ahead(self, device: _Device, within_km: float) -> list[tuple[float, Event]]:
        """The events that its traffic will meet, each with its distance."""
        found = ((device.span.km_to(each.span), each) for each in self._traffic.active.values())
        return [(km, event) for km, event in found if km is not None and km <= within_km]

    def _values(self, site: _Device) -> list[int]:
        queuing = any(
            event.queue_metres or event.kind.type == "AbnormalTraffic"
            for _, event in self._ahead(site, _SLOWING_KM)
        )
        speed = self._random.randint(*((15, 45) if queuing else (88, 104)))
        flow = self._random.randint(*((8, 14) if queuing else (14, 26))) * 60
        faster = 2 if queuing else 14
        return [
            speed + (lane - 1) * faster if quantity == "trafficSpeed" else flow - (lane - 1) * 120
            for lane, quantity in _MEASURED
        ]

    def _document(
        self, publication: Publication, items: list[str], now: datetime, before: str = ""
    ) -> bytes:
        supplier, header = (
            self._traffic.supplier,
            Header("it", (before + simulation_header()).encode()),
        )
        content = writer.Content(publication, header, [i.encode() for i in items], supplier, now)
        return writer.write(Exchange(supplier), content)


def _message(ahead: list[tuple[float, Event]]) -> _Message:
    if not ahead:
        return _Message(("GUIDA CON PRUDENZA",))
    km, event = min(ahead, key=lambda each: (each[1].kind is not WRONG_WAY, each[0]))
    lines = [event.kind.sign.upper(), f"DOPO {km:.0f} KM" if km >= 1 else "RALLENTARE"]
    if event.queue_metres:
        lines.append(f"CODA DI {event.queue_metres / 1000:g} KM".replace(".", ","))
    return _Message(tuple(lines), event.kind.pictogram)


def _reference(tag: str, target: str, identity: str) -> str:
    return f'<{tag} id="{identity}" version="1" targetClass="{target}"/>'


def _sign_table() -> str:
    records = "".join(
        f'<vmsUnitRecord id="{each.id}" version="1"><vmsRecord vmsIndex="1"><vmsRecord>'
        f"<vmsDescription>{words(each.name)}</vmsDescription>"
        f"{locations.element('vmsLocation', each.span)}</vmsRecord></vmsRecord></vmsUnitRecord>"
        for each in _UNITS
    )
    return f'<vmsUnitTable id="{_SIGNS}" version="1">{records}</vmsUnitTable>'


def _site_table() -> str:
    tag = "measurementSpecificCharacteristics"
    characteristics = "".join(
        f'<{tag} index="{index}"><{tag}><period>60</period><specificLane>lane{lane}</specificLane>'
        f"<specificMeasurementValueType>{quantity}</specificMeasurementValueType></{tag}></{tag}>"
        for index, (lane, quantity) in enumerate(_MEASURED, 1)
    )
    records = "".join(
        f'<measurementSiteRecord id="{each.id}" version="1">'
        f"<measurementSiteName>{words(each.name)}</measurementSiteName>"
        f"<measurementSiteNumberOfLanes>{LANES}</measurementSiteNumberOfLanes>{characteristics}"
        f"{locations.element('measurementSiteLocation', each.span)}</measurementSiteRecord>"
        for each in _SITES
    )
    return f'<measurementSiteTable id="{_SENSORS}" version="1">{records}</measurementSiteTable>'


def _sign(unit: str, message: _Message, now: datetime) -> str:
    lines = "".join(
        f'<vmsTextLine lineIndex="{index}"><vmsTextLine>'
        f"<vmsTextLine>{escape(line)}</vmsTextLine></vmsTextLine></vmsTextLine>"
        for index, line in enumerate(message.lines, 1)
    )
    return f"""
<vmsUnit>
  {_reference("vmsUnitTableReference", "VmsUnitTable", _SIGNS)}
  {_reference("vmsUnitReference", "VmsUnitRecord", unit)}
  <vms vmsIndex="1"><vms>
    <vmsWorking>true</vmsWorking>
    <vmsMessage messageIndex="1"><vmsMessage>
      <timeLastSet>{now.isoformat(timespec="seconds")}</timeLastSet>
      <textPage pageNumber="1"><vmsText>{lines}</vmsText></textPage>
      {_pictogram(message.pictogram) if message.pictogram else ""}
    </vmsMessage></vmsMessage>
  </vms></vms>
</vmsUnit>"""


def _pictogram(name: str) -> str:
    return f"""
<vmsPictogramDisplayArea pictogramDisplayAreaIndex="1"><vmsPictogramDisplayArea>
  <vmsPictogram pictogramSequencingIndex="1"><vmsPictogram>
    <pictogramDescription>{name}</pictogramDescription>
    <presenceOfRedTriangle>false</presenceOfRedTriangle>
  </vmsPictogram></vmsPictogram>
</vmsPictogramDisplayArea></vmsPictogramDisplayArea>"""


def _reading(site: str, values: list[int], now: datetime) -> str:
    measured = "".join(
        f'<measuredValue index="{index}"><measuredValue>{_QUANTITIES[quantity].format(value)}'
        "</measuredValue></measuredValue>"
        for index, ((_, quantity), value) in enumerate(zip(_MEASURED, values, strict=True), 1)
    )
    return f"""
<siteMeasurements>
  {_reference("measurementSiteReference", "MeasurementSiteRecord", site)}
  <measurementTimeDefault>{now.isoformat(timespec="seconds")}</measurementTimeDefault>
  {measured}
</siteMeasurements>"""
