"""What a node knows of places, beyond what a message says."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Geography:
    # The reference system of one supplier's coordinates that name none, and are not degrees.
    crs: str | None = None
    # It differs whenever the files that this was loaded from do.
    digest: str = ""


NO_GEOGRAPHY = Geography()
