"""The folders stay small enough to take in at a glance."""

from collections import Counter

from tests.support.reference import ROOT

SOURCE = ("cli", "client", "shared", "supplier")


def modules(*tops):
    return [file.relative_to(ROOT) for top in tops for file in (ROOT / top).rglob("*.py")]


def test_no_folder_has_more_than_sixteen_modules():
    counts = Counter(file.parent for file in modules(*SOURCE, "tests", "benchmarks"))
    assert len(counts) > 30
    assert {str(folder): count for folder, count in counts.items() if count > 16} == {}


def test_each_folder_of_the_source_says_its_job():
    for folder in {file.parent for file in modules(*SOURCE)}:
        assert (ROOT / folder / "__init__.py").read_text("utf-8").startswith('"""'), folder
