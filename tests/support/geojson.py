"""RFC 7946, checked without the codec."""

from itertools import pairwise


def assert_valid(feature):
    assert feature["type"] == "Feature"
    assert isinstance(feature["id"], str)
    assert isinstance(feature["properties"], dict)
    if feature["geometry"] is not None:
        for geometry in feature["geometry"].get("geometries", [feature["geometry"]]):
            kind, members = geometry["type"], geometry["coordinates"]
            for coordinates in members if kind.startswith("Multi") else [members]:
                _CHECKS[kind.removeprefix("Multi")](coordinates)


def _point(position):
    longitude, latitude = position
    assert abs(longitude) <= 180
    assert abs(latitude) <= 90


def _line(positions):
    assert len(positions) >= 2
    for position in positions:
        _point(position)


def _polygon(rings):
    (ring,) = rings
    _line(ring)
    assert len(ring) >= 4
    assert ring[0] == ring[-1]
    assert sum((x2 - x1) * (y2 + y1) for (x1, y1), (x2, y2) in pairwise(ring)) < 0


_CHECKS = {"Point": _point, "LineString": _line, "Polygon": _polygon}
