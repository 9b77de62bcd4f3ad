"""Our own DATEX II documents, written as text so that they owe nothing to the codec."""

import re
from xml.sax.saxutils import escape, quoteattr

DATEX = "http://datex2.eu/schema/2/2_0"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
TIME = "2026-03-01T08:00:00+01:00"
SUPPLIER = "IT-A14"

END = "<management><lifeCycleManagement><end>true</end></lifeCycleManagement></management>"
POINT = (
    "<pointByCoordinates><pointCoordinates><latitude>44.252</latitude>"
    "<longitude>12.087</longitude></pointCoordinates></pointByCoordinates>"
)
KINDS = {
    "accident": ("Accident", "<accidentType>accident</accidentType>"),
    "works": ("MaintenanceWorks", "<roadMaintenanceType>roadworks</roadMaintenanceType>"),
    "wrong-way": (
        "VehicleObstruction",
        "<vehicleObstructionType>vehicleOnWrongCarriageway</vehicleObstructionType>",
    ),
}


def information(status="real", confidentiality="noRestriction", urgency=None):
    return (
        f"<headerInformation><confidentiality>{confidentiality}</confidentiality>"
        f"<informationStatus>{status}</informationStatus>"
        f"{f'<urgency>{urgency}</urgency>' if urgency else ''}</headerInformation>"
    )


def words(text):
    return f'<values><value lang="it">{escape(text)}</value></values>'


def sequence(number):
    """A progressive number in a namespace of some other vendor's."""
    return (
        '<v:situationRecordExtension xmlns:v="urn:example:vendor">'
        f"<v:situationRecordReferenceSequence>{number}</v:situationRecordReferenceSequence>"
        "</v:situationRecordExtension>"
    )


def italian_status(value):
    return (
        f"<validityExtension><validityExtension><validityStatusExtended>{value}"
        "</validityStatusExtended></validityExtension></validityExtension>"
    )


def subscription(update_method):
    """For `document`'s `extension`, which follows supplierIdentification as this does."""
    return (
        "<subscription><operatingMode>operatingMode1</operatingMode>"
        f"<subscriptionStartTime>{TIME}</subscriptionStartTime>"
        f"<subscriptionState>active</subscriptionState><updateMethod>{update_method}</updateMethod>"
        "<target><address>centre</address><protocol>SOAP</protocol></target></subscription>"
    )


def record(
    id,
    version=1,
    *,
    text="Incidente a Forlì",
    kind="accident",
    time=TIME,
    created=TIME,
    ended=False,
    management="",
    number=None,
    extension="",
    validity="",
    end_time=None,
    override=None,
    private=None,
):
    type_name, details = KINDS[kind]
    extension += "" if number is None else sequence(number)
    return (
        f'<situationRecord xsi:type="{type_name}" id={quoteattr(id)} version="{version}">'
        f"<situationRecordCreationTime>{created}</situationRecordCreationTime>"
        f"<situationRecordVersionTime>{time}</situationRecordVersionTime>"
        + (f"<confidentialityOverride>{override}</confidentialityOverride>" if override else "")
        + "<probabilityOfOccurrence>certain</probabilityOfOccurrence>"
        "<validity><validityStatus>active</validityStatus><validityTimeSpecification>"
        f"<overallStartTime>{TIME}</overallStartTime>"
        + (f"<overallEndTime>{end_time}</overallEndTime>" if end_time else "")
        + f"</validityTimeSpecification>{validity}</validity>"
        f"<generalPublicComment><comment>{words(text)}</comment></generalPublicComment>"
        + (
            f"<nonGeneralPublicComment><comment>{words(private)}</comment></nonGeneralPublicComment>"
            if private
            else ""
        )
        + f'<groupOfLocations xsi:type="Point">{POINT}</groupOfLocations>'
        + (END if ended else management)
        + (f"<situationRecordExtension>{extension}</situationRecordExtension>" if extension else "")
        + f"{details}</situationRecord>"
    )


def situation(id, version=1, records=None, header=None, **record_options):
    records = records or [record(f"{id}-1", version, **record_options)]
    return (
        f'<situation id={quoteattr(id)} version="{version}">{header or information()}'
        f"{''.join(records)}</situation>\n"
    )


def reference(tag, target, id, version=1):
    return f'<{tag} id={quoteattr(id)} version="{version}" targetClass="{target}"/>'


def vms_unit(id, text="CODE A TRATTI", table="PMV"):
    return (
        f"<vmsUnit>{reference('vmsUnitTableReference', 'VmsUnitTable', table)}"
        f"{reference('vmsUnitReference', 'VmsUnitRecord', id)}"
        '<vms vmsIndex="1"><vms><vmsWorking>true</vmsWorking><vmsMessage messageIndex="1">'
        f'<vmsMessage><timeLastSet>{TIME}</timeLastSet><textPage pageNumber="1"><vmsText>'
        f'<vmsTextLine lineIndex="1"><vmsTextLine><vmsTextLine>{escape(text)}</vmsTextLine>'
        "</vmsTextLine></vmsTextLine></vmsText></textPage></vmsMessage></vmsMessage></vms></vms>"
        "</vmsUnit>\n"
    )


def vms_table(id, version=1, units="1"):
    records = "".join(f'<vmsUnitRecord id="{id}-{n}" version="{version}"/>' for n in units)
    return f'<vmsUnitTable id="{id}" version="{version}">{records}</vmsUnitTable>\n'


def site_table(id, version=1):
    return (
        f'<measurementSiteTable id="{id}" version="{version}">'
        f'<measurementSiteRecord id="{id}-1" version="{version}">'
        f'<measurementSiteLocation xsi:type="Point">{POINT}</measurementSiteLocation>'
        "</measurementSiteRecord></measurementSiteTable>\n"
    )


def measurement(site, speed=100):
    return (
        "<siteMeasurements>"
        f"{reference('measurementSiteReference', 'MeasurementSiteRecord', site)}"
        f"<measurementTimeDefault>{TIME}</measurementTimeDefault>"
        '<measuredValue index="1"><measuredValue><basicData xsi:type="TrafficSpeed">'
        f"<averageVehicleSpeed><speed>{speed}</speed></averageVehicleSpeed>"
        "</basicData></measuredValue></measuredValue></siteMeasurements>\n"
    )


def section(id, version=1):
    return (
        f'<predefinedLocationContainer xsi:type="PredefinedLocation" id="{id}" version="{version}">'
        f'<location xsi:type="Point">{POINT}</location></predefinedLocationContainer>\n'
    )


def travel_time(section, seconds=300, forecast="", vehicle=None):
    vehicles = f"<vehicleType>{vehicle}</vehicleType>" if vehicle else ""
    return (
        f'<elaboratedData>{forecast}<basicData xsi:type="TravelTimeData">'
        '<pertinentLocation xsi:type="LocationByReference">'
        f"{reference('predefinedLocationReference', 'PredefinedLocation', section)}"
        f"</pertinentLocation>{vehicles}<travelTime><duration>{seconds}</duration></travelTime>"
        "</basicData></elaboratedData>\n"
    )


def identification(tag, id=SUPPLIER):
    return f"<{tag}><country>it</country><nationalIdentifier>{id}</nationalIdentifier></{tag}>"


def payload(type_name, content, time=TIME):
    return (
        f'<payloadPublication xsi:type="{type_name}" lang="it">'
        f"<publicationTime>{time}</publicationTime>{identification('publicationCreator')}\n"
        f"{content}</payloadPublication>"
    )


def document(publication="", *, exchange="", supplier=SUPPLIER, extension="", soap=False):
    """`exchange` holds the children that come before supplierIdentification."""
    model = (
        f'<d2LogicalModel xmlns="{DATEX}" xmlns:xsi="{XSI}" modelBaseVersion="2">\n'
        f"<exchange>{exchange}{identification('supplierIdentification', supplier)}{extension}"
        f"</exchange>\n{publication}</d2LogicalModel>"
    )
    if soap:
        model = f'<s:Envelope xmlns:s="{SOAP}"><s:Body>{model}</s:Body></s:Envelope>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{model}'.encode()


def situations(*items, time=TIME, **options):
    """Each item is on a line of its own, the first on line 5."""
    return document(payload("SituationPublication", "".join(items), time), **options)


def _with_header(type_name, items, header, options, before=""):
    content = before + (header or information()) + "".join(items)
    return document(payload(type_name, content, options.pop("time", TIME)), **options)


def signs(*units, header=None, **options):
    return _with_header("VmsPublication", units, header, options)


def sign_tables(*tables, header=None, **options):
    return _with_header("VmsTablePublication", tables, header, options)


def site_tables(*tables, header=None, **options):
    return _with_header("MeasurementSiteTablePublication", tables, header, options)


def measurements(*sites, table="SPIRE", header=None, **options):
    before = reference("measurementSiteTableReference", "MeasurementSiteTable", table)
    return _with_header("MeasuredDataPublication", sites, header, options, before)


def sections(*locations, header=None, **options):
    return _with_header("PredefinedLocationsPublication", locations, header, options)


def travel_times(*data, defaults="", header=None, **options):
    return _with_header("ElaboratedDataPublication", data, header, options, defaults)


def generic(name, text="aperta", element="area", **options):
    content = (
        f"<genericPublicationName>{name}</genericPublicationName><genericPublicationExtension>"
        f'<p:{element} xmlns:p="urn:example:parking">{text}</p:{element}>'
        "</genericPublicationExtension>"
    )
    return document(payload("GenericPublication", content), **options)


def prefixed(data):
    """The document with every prefix changed, and declared on its outermost element."""
    text = data.decode().replace(f' xmlns="{DATEX}" xmlns:xsi="{XSI}"', "")
    text = re.sub(r"<(/?)(\w+[ >/])", r"<\1d2:\2", text).replace('xsi:type="', 'i:type="d2:')
    declarations = f' xmlns:d2="{DATEX}" xmlns:i="{XSI}"'
    return re.sub(r"<\w+:\w+", rf"\g<0>{declarations}", text, count=1).encode()
