"""The properties of one number from a sensor site."""

from datex_service.monitoring.status import Json
from datex_service.operations.description.terms import DECIMAL, FLAG, NUMBER, TIME, maybe

VALUE: Json = {
    "time": maybe("When it was measured", TIME),
    "period": maybe("Over how many seconds", DECIMAL),
    "index": maybe("Its index within the site. Elaborated data has none", NUMBER),
    "lane": maybe("A DATEX lane, such as `lane1`"),
    "vehicle": maybe("The vehicles that it counts, such as `anyVehicle` or `car+van`"),
    "forecast": FLAG,
    "quantity": maybe("Such as `speed`, `flow`, `occupancy` or `travel_time`"),
    "detail": maybe("Which pollutant or which percentile it is"),
    "value": maybe("Null for a faulty detector, or when no vehicle passed", DECIMAL),
    "unit": maybe("Such as `km/h`, `veh/h`, `%` or `s`"),
    "reason": maybe("Why `value` is null"),
}
