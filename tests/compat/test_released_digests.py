"""Equal content has the digest that the last release gave it, or an upgrade would resend it all."""

import json
import os
import subprocess
import sys

from tests.support import reference, released

DIGESTS = """
import json, pathlib, sys
from datex_codec import errors, reader

found = {}
for name in sys.argv[1:]:
    try:
        payload = reader.read(pathlib.Path(name).read_bytes()).payload
    except errors.DocumentError:
        continue
    items = payload.items if payload else []
    found[name] = sorted([i.mark.digest, *(r.mark.digest for r in i.records)] for i in items)
print(json.dumps(found))
"""


def test_every_sample_has_the_digests_that_it_had(tmp_path):
    paths = [p for p in reference.path("samples").glob("*.xml") if p.stat().st_size < 10**6]

    def digests(environment):
        command = [sys.executable, "-c", DIGESTS, *paths]
        return json.loads(subprocess.check_output(command, env=os.environ | environment))

    before, now = digests(released.environment(tmp_path)), digests({})
    assert sum(map(len, before.values())) > 500
    assert [name for name in before if before[name] != now.get(name)] == []
