"""Places on Italy's motorways, for simulated traffic.

Coordinates are those of each junction to about a kilometre; the distances are as approximate.
"""

from typing import NamedTuple


class Junction(NamedTuple):
    name: str
    km: float
    latitude: float
    longitude: float


class Motorway(NamedTuple):
    number: str
    # The cities that its two directions are signed for: decreasing and increasing kilometres.
    ends: tuple[str, str]
    junctions: tuple[Junction, ...]


MOTORWAYS = (
    Motorway(
        "A1",
        ("Milano", "Napoli"),
        (
            Junction("Lodi", 22, 45.272, 9.452),
            Junction("Piacenza Sud", 58, 45.043, 9.750),
            Junction("Fiorenzuola", 74, 44.957, 9.910),
            Junction("Fidenza", 90, 44.897, 10.085),
            Junction("Parma", 110, 44.837, 10.340),
            Junction("Reggio Emilia", 138, 44.728, 10.637),
            Junction("Modena Nord", 158, 44.659, 10.850),
            Junction("Modena Sud", 171, 44.586, 10.985),
        ),
    ),
    Motorway(
        "A4",
        ("Torino", "Trieste"),
        (
            Junction("Agrate", 146, 45.567, 9.345),
            Junction("Dalmine", 168, 45.645, 9.617),
            Junction("Bergamo", 173, 45.675, 9.668),
            Junction("Rovato", 202, 45.578, 10.005),
            Junction("Brescia Ovest", 217, 45.526, 10.172),
            Junction("Desenzano", 244, 45.445, 10.520),
            Junction("Verona Sud", 280, 45.397, 10.972),
        ),
    ),
    Motorway(
        "A14",
        ("Bologna", "Taranto"),
        (
            Junction("Bologna San Lazzaro", 22, 44.483, 11.425),
            Junction("Castel San Pietro", 38, 44.425, 11.608),
            Junction("Imola", 50, 44.382, 11.738),
            Junction("Faenza", 64, 44.317, 11.902),
            Junction("Forlì", 82, 44.252, 12.087),
            Junction("Cesena", 100, 44.165, 12.290),
            Junction("Rimini Nord", 117, 44.088, 12.470),
            Junction("Rimini Sud", 127, 44.033, 12.570),
        ),
    ),
    Motorway(
        "A22",
        ("Brennero", "Modena"),
        (
            Junction("Vipiteno", 16, 46.883, 11.432),
            Junction("Chiusa", 53, 46.645, 11.580),
            Junction("Bolzano Nord", 77, 46.493, 11.398),
            Junction("Bolzano Sud", 85, 46.475, 11.320),
            Junction("Egna-Ora", 102, 46.330, 11.272),
            Junction("Trento Nord", 131, 46.113, 11.090),
            Junction("Rovereto Nord", 158, 45.908, 11.025),
        ),
    ),
)
