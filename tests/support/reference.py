"""The third-party samples and schemas beside the project, read in place."""

import gzip
import os
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from datex_codec.wire import wsdl

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
OFFICIAL_XSD = "schemas/DATEXIISchema_2_2_3.xsd"


def path(name):
    if not (SHARED / name).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{name} is absent")
    return SHARED / name


def sample(name):
    data = path(f"samples/{name}").read_bytes()
    return gzip.decompress(data) if name.endswith(".gz") else data


@cache
def schema(name=OFFICIAL_XSD):
    return etree.XMLSchema(etree.parse(path(name)))


@cache
def _best_schema():
    if os.environ.get("CI") or (SHARED / OFFICIAL_XSD).exists():
        return schema()
    return etree.XMLSchema(etree.fromstring(wsdl.envelope_schema()))


def model_of(data):
    return next(etree.fromstring(data).iter("{*}d2LogicalModel"))


def findings(data):
    """Against the official XSD; in a bare clone, against our small one."""
    checker = _best_schema()
    checker.validate(model_of(data))
    return [entry.message for entry in checker.error_log]


def assert_valid(data):
    assert findings(data) == []
