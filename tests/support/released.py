"""The last release, from this repository's history, and data that it reads in another way."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.support import build
from tests.support.build import record, situation, situations
from tests.support.reference import ROOT

COMMIT = "b932114"
_PACKAGES = ("cli", "client", "shared", "supplier")

MIXED = '<p xmlns="urn:example:note"><b>A1</b> <i>km 3</i></p>'
COPIES = [record("C-1", text="marzo"), record("C-1", text="giugno", created="2026-06-01T08:00:00Z")]
DOCUMENTS = [
    situations(situation("A"), situation("B", extension=MIXED), situation("C", 1, COPIES)),
    build.signs(build.vms_unit("1", "PROVA"), header=build.information("test")),
    build.measurements(build.measurement("1", 90)),
    build.travel_times(
        build.travel_time("S", 300, vehicle="car"),
        build.travel_time("S", 400, vehicle="lorry"),
        build.travel_time("T", 500),
    ),
    build.generic("Sosta"),
]


def environment(folder):
    """For a process that is to run that release."""
    archive = subprocess.run(["git", "archive", COMMIT, *_PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the history lacks {COMMIT}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return {"PYTHONPATH": os.pathsep.join(str(folder / each) for each in _PACKAGES)}
