"""Places on Italy's motorways, for simulated traffic.

Coordinates are those of each junction to about a kilometre; the distances are as approximate.
Between junctions, the roads are straight.
"""

from itertools import pairwise
from typing import NamedTuple

# In each direction.
LANES = 3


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

    def around(self, km: float) -> tuple[Junction, Junction]:
        """The junctions on either side, the lower first."""
        pairs = list(pairwise(self.junctions))
        return next((pair for pair in pairs if km <= pair[1].km), pairs[-1])

    def at(self, km: float) -> Junction:
        """The position of a kilometre, as a junction with no name."""
        low, high = self.around(km)
        share = (km - low.km) / (high.km - low.km)
        latitude = low.latitude + share * (high.latitude - low.latitude)
        longitude = low.longitude + share * (high.longitude - low.longitude)
        return Junction("", km, round(latitude, 5), round(longitude, 5))


MOTORWAYS = (
    Motorway(
        "A1",
        ("Milano", "Napoli"),
        (
            Junction("Milano Sud", 9, 45.372, 9.310),
            Junction("Lodi", 22, 45.272, 9.452),
            Junction("Casalpusterlengo", 38, 45.168, 9.575),
            Junction("Piacenza Sud", 58, 45.043, 9.750),
            Junction("Fiorenzuola", 74, 44.957, 9.910),
            Junction("Fidenza", 90, 44.897, 10.085),
            Junction("Parma", 110, 44.837, 10.340),
            Junction("Terre di Canossa", 124, 44.778, 10.490),
            Junction("Reggio Emilia", 138, 44.728, 10.637),
            Junction("Modena Nord", 158, 44.659, 10.850),
            Junction("Modena Sud", 171, 44.586, 10.985),
            Junction("Valsamoggia", 185, 44.535, 11.150),
            Junction("Sasso Marconi", 210, 44.385, 11.255),
            Junction("Rioveggio", 222, 44.290, 11.205),
            Junction("Pian del Voglio", 237, 44.175, 11.210),
            Junction("Barberino", 262, 43.985, 11.215),
            Junction("Firenze Nord", 280, 43.830, 11.160),
        ),
    ),
    Motorway(
        "A4",
        ("Torino", "Trieste"),
        (
            Junction("Agrate", 146, 45.567, 9.345),
            Junction("Trezzo", 158, 45.610, 9.490),
            Junction("Dalmine", 168, 45.645, 9.617),
            Junction("Bergamo", 173, 45.675, 9.668),
            Junction("Grumello", 188, 45.630, 9.850),
            Junction("Rovato", 202, 45.578, 10.005),
            Junction("Brescia Ovest", 217, 45.526, 10.172),
            Junction("Brescia Est", 229, 45.480, 10.325),
            Junction("Desenzano", 244, 45.445, 10.520),
            Junction("Peschiera", 259, 45.425, 10.700),
            Junction("Verona Sud", 280, 45.397, 10.972),
            Junction("Soave", 302, 45.410, 11.245),
            Junction("Montecchio", 321, 45.480, 11.430),
            Junction("Vicenza Est", 334, 45.520, 11.590),
            Junction("Padova Ovest", 357, 45.450, 11.840),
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
            Junction("Cattolica", 144, 43.950, 12.725),
            Junction("Pesaro", 156, 43.895, 12.840),
            Junction("Fano", 173, 43.815, 13.010),
            Junction("Senigallia", 195, 43.705, 13.210),
            Junction("Ancona Nord", 214, 43.595, 13.350),
        ),
    ),
    Motorway(
        "A22",
        ("Brennero", "Modena"),
        (
            Junction("Vipiteno", 16, 46.883, 11.432),
            Junction("Bressanone", 38, 46.765, 11.635),
            Junction("Chiusa", 53, 46.645, 11.580),
            Junction("Bolzano Nord", 77, 46.493, 11.398),
            Junction("Bolzano Sud", 85, 46.475, 11.320),
            Junction("Egna-Ora", 102, 46.330, 11.272),
            Junction("San Michele", 121, 46.195, 11.125),
            Junction("Trento Nord", 131, 46.113, 11.090),
            Junction("Rovereto Nord", 158, 45.908, 11.025),
            Junction("Ala-Avio", 179, 45.740, 10.965),
            Junction("Affi", 207, 45.550, 10.785),
            Junction("Verona Nord", 225, 45.420, 10.910),
            Junction("Mantova Nord", 256, 45.175, 10.850),
            Junction("Reggiolo", 285, 44.920, 10.850),
            Junction("Carpi", 302, 44.760, 10.855),
        ),
    ),
)
