"""The public Python API, and its page."""

import re
import subprocess
import sys

import pytest

import datex_codec as datex
from tests.support import build, inspect, reference
from tests.support.build import situation, situations

PAGE = (reference.ROOT / "docs" / "library.md").read_text("utf-8")
US = datex.Identity("it", "IT-A14")


def items(data):
    return datex.read(data).payload.items


def test_the_example_runs(tmp_path):
    events = situations(situation("A", 3), situation("B", kind="wrong-way"))
    (tmp_path / "eventi.xml").write_bytes(events)
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    written = (tmp_path / "incidenti.xml").read_bytes()
    assert (printed, inspect.summary(written)) == ("A version 3\n", ["A.3"])
    reference.assert_valid(written)


def test_the_page_has_exactly_the_public_names():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE)) == sorted(datex.__all__)
    assert all(hasattr(datex, name) for name in datex.__all__)


def test_items_that_no_document_can_hold_are_refused():
    readings = [build.measurements(build.measurement("1"), table=table) for table in "AB"]
    for unfit in ([], items(readings[0]) + items(readings[1])):
        with pytest.raises(ValueError, match="one part"):
            datex.write(unfit, US)


def test_unknown_names_come_with_the_nearest_right_one():
    misspelt = situations(situation("A").replace(">certain<", ">Certain<"))
    (warning,) = datex.unknown_names(items(misspelt))
    assert (warning.line, warning.cause.endswith("did you mean 'certain'?")) == (5, True)
