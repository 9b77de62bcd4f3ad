"""What a node knows of places, beyond what a message says."""

from dataclasses import dataclass

from datex_codec.geo.alertc.table import Line, Table
from datex_codec.geo.km_posts import KmPosts

_NO_POSTS = KmPosts({})


@dataclass(frozen=True)
class Geography:
    # The reference system of one supplier's coordinates that name none, and are not degrees.
    crs: str | None = None
    # It differs whenever the files that this was loaded from do.
    digest: str = ""
    tables: tuple[Table, ...] = ()
    km_posts: KmPosts = _NO_POSTS

    def motorways(self) -> list[tuple[str, list[Line]]]:
        """Each motorway's number, with the lines of all the roads that have that number."""
        found: dict[str, list[Line]] = {}
        for table in self.tables:
            for number, lines in table.motorways():
                found.setdefault(number, []).extend(lines)
        return list(found.items())


NO_GEOGRAPHY = Geography()
