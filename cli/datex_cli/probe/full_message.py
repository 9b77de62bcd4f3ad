"""The situations of the largest message that a link sends by default."""

import secrets
from datetime import datetime

from datex_cli.simulation.traffic import simulation_header
from datex_codec.xml import values
from datex_supplier.settings import LinkSettings

MAX_ITEMS: int = LinkSettings.model_fields["max_items"].default
MAX_BYTES: int = LinkSettings.model_fields["max_bytes"].default

_ENDING = "<management><lifeCycleManagement><end>true</end></lifeCycleManagement></management>"


def new_ids() -> list[str]:
    """A client may remember that those of an earlier run have ended."""
    run = secrets.token_hex(3).upper()
    return [f"FULL-{run}-{number:04}" for number in range(1, MAX_ITEMS + 1)]


def situation(identity: str, opened: datetime, ended: datetime | None = None) -> bytes:
    """Smaller than the simulator's, so that one message reaches both limits."""
    time, changed = (values.date_time(each, "seconds") for each in (opened, ended or opened))
    version = 2 if ended else 1
    return (
        f'<situation id="{identity}" version="{version}">{simulation_header()}'
        f'<situationRecord xsi:type="Accident" id="{identity}-1" version="{version}">'
        f"<situationRecordCreationTime>{time}</situationRecordCreationTime>"
        f"<situationRecordVersionTime>{changed}</situationRecordVersionTime>"
        "<probabilityOfOccurrence>certain</probabilityOfOccurrence>"
        "<validity><validityStatus>active</validityStatus><validityTimeSpecification>"
        f"<overallStartTime>{time}</overallStartTime></validityTimeSpecification></validity>"
        '<groupOfLocations xsi:type="Point"><pointByCoordinates><pointCoordinates>'
        "<latitude>44.5</latitude><longitude>11.3</longitude>"
        f"</pointCoordinates></pointByCoordinates></groupOfLocations>{_ENDING if ended else ''}"
        "<accidentType>accident</accidentType></situationRecord></situation>"
    ).encode()


def filled(items: list[bytes], message_bytes: int) -> list[bytes]:
    """With blanks after each, so that their message of `message_bytes` grows to `MAX_BYTES`."""
    each, rest = divmod(MAX_BYTES - message_bytes, len(items))
    assert each >= 0, "the default max_bytes must hold the default max_items of these"
    return [item + b" " * (each + (index < rest)) for index, item in enumerate(items)]
