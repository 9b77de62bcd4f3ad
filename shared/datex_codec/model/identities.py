"""What identifies an item of each publication type."""

from datex_codec.model import feeds
from datex_codec.model.feeds import Publication
from datex_codec.model.items import digest
from datex_codec.model.leniency import Leniency
from datex_codec.xml import fragments, values
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import Element, child, d2, local_name, type_name

# Identities are index keys in Postgres, which has a limit a little above this.
MAX_ID_BYTES = 2000
# The publications in which `former` can differ.
REDEFINED = (feeds.ELABORATED_DATA, feeds.GENERIC)

_STRICT = Leniency(strict=True)
_VEHICLE_TYPES = (
    d2("basicData", "vehicleType"),
    d2("basicData", "forVehiclesWithCharacteristicsOf", "vehicleType"),
)


def own_id(element: Element) -> str:
    if not (value := element.get("id", "").strip()):
        raise DocumentError(f"{local_name(element)} has no id", element)
    return _bounded(value, element)


def table_id(element: Element) -> str:
    """The XSD allows an empty one, which is the default table."""
    return "" if element.get("id", "?").strip() == "" else own_id(element)


def part_of(publication: Publication, payload: Element) -> str:
    if publication is feeds.MEASURED_DATA:
        return table_id(_required(payload, "measurementSiteTableReference"))
    if publication is feeds.GENERIC:
        name = _required(payload, "genericPublicationName")
        if not values.text(name):
            raise DocumentError("genericPublicationName is empty", name)
        return _bounded(values.text(name), name)
    return ""


def identify(
    publication: Publication,
    item: Element,
    part: str,
    forecast_default: bool,
    leniency: Leniency = _STRICT,
) -> str:
    if publication is feeds.VMS:
        table = table_id(_required(item, "vmsUnitTableReference"))
        return _compound(item, table, own_id(_required(item, "vmsUnitReference")))
    if publication is feeds.MEASURED_DATA:
        return _compound(item, part, own_id(_required(item, "measurementSiteReference")))
    if publication is feeds.ELABORATED_DATA:
        forecast = leniency.flag(item.find(d2("forecast")))
        return _elaborated_id(item, forecast_default if forecast is None else forecast)
    if publication is feeds.GENERIC:
        outermost = [str(each.tag).removeprefix(d2("")) for each in item[:1]]
        return _compound(item, part, *outermost)
    if publication is feeds.LOCATIONS and "id" not in item.attrib and len(item) == 1:
        # Some publishers nest the location in its container, where the XSD has it be one.
        return own_id(item[0] if "id" in item[0].attrib else item)
    is_table = publication in (feeds.VMS_TABLES, feeds.MEASUREMENT_SITES)
    return table_id(item) if is_table else own_id(item)


def former(publication: Publication, identity: str) -> str:
    """What nodes of database format 2 call the item. They may have one name for several."""
    steps = identity.split("/")
    if publication is feeds.GENERIC:
        return steps[0].replace("%2F", "/").replace("%25", "%")
    if publication is feeds.ELABORATED_DATA:
        return "/".join(steps[:2] + [each for each in steps[2:] if each == "forecast"])
    return identity


def _elaborated_id(item: Element, is_forecast: bool) -> str:
    """These have no id: they are known by data type, location, vehicles and forecast flag."""
    # The XSD lets a faulty detector give neither; all such data are then one group.
    data, location = item.find(d2("basicData")), item.find(d2("basicData", "pertinentLocation"))
    kind = "" if data is None else type_name(data)
    place = "" if location is None else _place(location)
    named = {values.text(each) for path in _VEHICLE_TYPES for each in item.iterfind(path)}
    vehicles = ["+".join(sorted(named - {""}))] if any(named) else []
    return _compound(item, kind, place, *vehicles, *["forecast"] * is_forecast)


def _place(location: Element) -> str:
    for each in location:
        if local_name(each).startswith("predefined") and "id" in each.attrib:
            return own_id(each)
    return digest(fragments.write(location))


def _required(parent: Element, name: str) -> Element:
    if (found := child(parent, d2(name))) is None:
        raise DocumentError(
            f"{local_name(parent)} has no {name}, so it cannot be identified", parent
        )
    return found


def step(own: str) -> str:
    """As one part of a compound identity."""
    return own.replace("%", "%25").replace("/", "%2F")


def _compound(item: Element, *ids: str) -> str:
    return _bounded("/".join(map(step, ids)), item)


def _bounded(value: str, element: Element) -> str:
    if len(value) > MAX_ID_BYTES // 4 and len(value.encode()) > MAX_ID_BYTES:
        raise DocumentError(
            f"the identity of {local_name(element)} is longer than {MAX_ID_BYTES} bytes",
            element,
        )
    return value
