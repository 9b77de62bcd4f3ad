"""An invented accident, sign and sensor site on the A14, as the routes give them."""

from datex_service.monitoring.status import Json

TIME = "2026-03-01T07:00:00Z"
CURSOR = 1772348400000217
POSITION = [12.087, 44.252]
PLACE: Json = {
    "marker": POSITION,
    "roads": ["A14"],
    "places": ["Faenza", "Forlì"],
    "road": "A14",
    "from": "Faenza",
    "to": "Forlì",
    "towards": "Taranto",
    "direction": "positive",
    "km": 79.5,
    "km_end": None,
    "located": "table",
    "codes": ["5/1: 2204"],
}
_INFORMATION = {"confidentiality": "noRestriction", "informationStatus": "real"}


def _entry(feed: str, identity: str, part: str = "", **header: Json) -> Json:
    return {
        "supplier": "a14",
        "feed": feed,
        "part": part,
        "id": identity,
        "updated_at": TIME,
        "header": {"@lang": "it", **header},
        "stale": False,
    }


def _feature(identity: str, entry: Json, **own: object) -> Json:
    return {
        "type": "Feature",
        "id": identity,
        "geometry": {"type": "Point", "coordinates": POSITION},
        "properties": entry | {"information_status": "real"} | PLACE | own,
    }


# `data` and `xml` are cut short throughout.
_EVENT = _entry("SituationPublication", "A14-0042")
_RECORD = {"@xsi:type": "Accident", "@id": "A14-0042-1", "@version": "1"}
_SITUATION = {"@id": "A14-0042", "@version": "1", "headerInformation": _INFORMATION}
_WHERE = {"it": "A14 direzione Taranto, km 79,5", "en": "A14 towards Taranto, km 79.5"}
_WHAT = {"it": "incidente, 1 corsia chiusa", "en": "accident, 1 lane closed"}

XML = '<situation id="A14-0042" version="1">...</situation>'
ENTRY = _EVENT | {"data": _SITUATION | {"situationRecord": [_RECORD]}}
SITUATION = ENTRY | {"matching": ["A14-0042-1"]}
RECORD = _feature(
    "a14/A14-0042/A14-0042-1",
    _EVENT,
    situation_id="A14-0042",
    record_id="A14-0042-1",
    version="1",
    type="Accident",
    category="accident",
    severity="medium",
    summary={language: f"{_WHERE[language]}: {_WHAT[language]}" for language in _WHERE},
    where=_WHERE,
    what=_WHAT,
    comments={"it": "Soccorsi sul posto"},
    start=TIME,
    end=None,
    time=TIME,
    validity_status="active",
    future_event=False,
    overrunning=False,
    wrong_way=False,
    carriageway="mainCarriageway",
    lanes=["lane1"],
    lanes_closed=1,
    lanes_total=3,
    queue_length=None,
    delay=None,
    situation=_SITUATION,
    data=_RECORD,
)
ACTIVE_RECORD = RECORD | {"properties": RECORD["properties"] | {"ended": False}}
DETAIL = ENTRY | {"xml": XML, "features": [ACTIVE_RECORD]}
VERSION = DETAIL | {"cursor": CURSOR, "ended": False}
SIGN = _feature(
    "a14/PMV%2F79/1",
    _entry("VmsPublication", "PMV/79", headerInformation=_INFORMATION),
    table_id="PMV",
    unit_id="79",
    vms_index="1",
    name="Faenza sud",
    working=True,
    time=TIME,
    pages=[["INCIDENTE", "RALLENTARE"]],
    pictograms=["accident"],
    site={"@id": "79", "@version": "1"},
    data={"vmsUnitReference": {"@id": "79", "@version": "1"}},
)
MEASUREMENTS = _feature(
    "a14/SPIRE%2FS-134",
    _entry("MeasuredDataPublication", "SPIRE/S-134", "SPIRE", headerInformation=_INFORMATION),
    site_id="S-134",
    name="Forlì nord",
    time=TIME,
    site={"@id": "S-134", "@version": "1"},
    data=[{"measurementTimeDefault": TIME}],
)
