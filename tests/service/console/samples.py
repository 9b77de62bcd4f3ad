"""A small location table, and events and sensors on it, for the console's tests."""

from tests.support import build, location_tables
from tests.support.build import situation
from tests.support.location_tables import Road

POINTS = [(11, 11.0, 44.0, "Alba"), (12, 11.2, 44.1, "Borgo"), (13, 11.4, 44.1, "Colle")]


def table(folder):
    """A node's setting for a table of one motorway, and a road that is none."""
    roads = [
        Road(1, "A90", ("Ponente", "Levante"), POINTS),
        Road(2, "SS5", ("Su", "Giù"), [(21, 10.0, 43.0, "Uno"), (22, 10.1, 43.0, "Due")], "1.2"),
    ]
    path = location_tables.write(folder / "table.zip", location_tables.files(roads))
    return {"location_tables": [str(path)]}


def at(id, longitude, latitude, *version, **options):
    text = situation(id, *version, **options)
    return text.replace("44.252", str(latitude)).replace("12.087", str(longitude))


def coded(id, code, *version, km=None, **options):
    """At a point of that table, in the positive direction, with no coordinates."""
    along = (
        "<pointAlongLinearElement><linearElement><roadNumber>A90</roadNumber></linearElement>"
        '<distanceAlongLinearElement xsi:type="DistanceFromLinearElementStart">'
        f"<distanceAlong>{(km or 0) * 1000}</distanceAlong></distanceAlongLinearElement>"
        "</pointAlongLinearElement>"
    )
    point = (
        '<alertCPoint xsi:type="AlertCMethod2Point">'
        "<alertCLocationCountryCode>5</alertCLocationCountryCode>"
        "<alertCLocationTableNumber>1</alertCLocationTableNumber>"
        "<alertCLocationTableVersion>0.0</alertCLocationTableVersion>"
        "<alertCDirection><alertCDirectionCoded>positive</alertCDirectionCoded></alertCDirection>"
        "<alertCMethod2PrimaryPointLocation><alertCLocation>"
        f"<specificLocation>{code}</specificLocation>"
        "</alertCLocation></alertCMethod2PrimaryPointLocation></alertCPoint>"
    )
    return situation(id, *version, **options).replace(build.POINT, point + (along if km else ""))


def site_table(name):
    """It has the site SPIRE-1, whose first value is of the first lane."""
    more = (
        f"<measurementSiteName>{build.words(name)}</measurementSiteName>"
        '<measurementSpecificCharacteristics index="1"><measurementSpecificCharacteristics>'
        "<specificLane>lane1</specificLane>"
        "<specificMeasurementValueType>trafficSpeed</specificMeasurementValueType>"
        "</measurementSpecificCharacteristics></measurementSpecificCharacteristics>"
    )
    location = "<measurementSiteLocation"
    return build.site_tables(build.site_table("SPIRE").replace(location, more + location))
