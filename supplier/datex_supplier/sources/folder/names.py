"""What a file's name says, and the label that it is given when it is taken."""

import os
import re
import secrets
from datetime import UTC, datetime

_TEMPORARY = re.compile(
    r"^[.~]|~\Z|\.(tmp|temp|part|partial|filepart|crdownload|swp|lock)(\.gz)?\Z"
    r"|^(thumbs\.db|desktop\.ini|lost\+found)\Z",
    re.IGNORECASE,
)
_DATA = re.compile(r"\.(xml|json|csv|tsv|gz)\Z", re.IGNORECASE)
_LABEL = re.compile(r"^([0-9]{8}T[0-9]{6}\.[0-9]{6}Z-[0-9a-f]{8})_")
# A name has 255 bytes at most, and needs room for a label and for the suffix of a reason.
_LONGEST = 200


def is_temporary(name: str) -> bool:
    return bool(_TEMPORARY.search(name))


def is_data(name: str) -> bool:
    return bool(_DATA.search(name))


def stamp(moment: datetime) -> str:
    """Labels begin with this, so that they sort by time."""
    return moment.astimezone(UTC).strftime("%Y%m%dT%H%M%S.%fZ")


def labelled(name: str, now: datetime) -> str:
    """A name that no other file has had, even one with the same name and content."""
    name = original(name)
    while len(os.fsencode(name)) > _LONGEST:
        name = name[1:]
    return f"{stamp(now)}-{secrets.token_hex(4)}_{name}"


def label(name: str) -> str:
    """Empty if it has none."""
    return found[1] if (found := _LABEL.match(name)) else ""


def original(name: str) -> str:
    return _LABEL.sub("", name)


def natural(name: str) -> list[str | int]:
    """A key by which `9.xml` comes before `10.xml`."""
    pieces = re.split("([0-9]+)", original(name).casefold())
    return [int(each) if index % 2 else each for index, each in enumerate(pieces)]


def shown(name: str) -> str:
    """For a message. A name need not be UTF-8, and may hold a line end."""
    return repr(os.fsencode(name).decode(errors="replace"))
