"""Builds Java peers with Debian's JAX-WS."""

import os
import subprocess

from lxml import etree

from tests.support import reference

SOURCES = reference.ROOT / "tests" / "debian" / "java"
_RUNTIME = ":".join(
    f"/usr/share/java/{name}.jar" for name in ("jaxws-rt", "jaxws-api", "jws-api", "jaxb-api")
)


def run(*command):
    # These programs end before the optimising compiler could pay for itself.
    env = os.environ | {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, env=env
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wsimport(wsdl, classes):
    (classes / "sources").mkdir(parents=True, exist_ok=True)
    places = ["-b", SOURCES / "bindings.xml", "-s", classes / "sources", "-d", classes]
    run("wsimport", "-quiet", "-Xnocompile", *places, wsdl)


def javac(classes, *own):
    """Returns the command that runs one of the classes."""
    sources = [*(classes / "sources").rglob("*.java"), *(SOURCES / name for name in own)]
    flags = ["-nowarn", "-proc:none", "-encoding", "UTF-8", "-cp", _RUNTIME, "-d", classes]
    run("javac", *flags, *sources)
    return [
        "java",
        "-Dfile.encoding=UTF-8",
        "-Dstdout.encoding=UTF-8",
        "-cp",
        f"{classes}:{_RUNTIME}",
    ]


def official_wsdls(folder):
    """Each beside the XSD, under the name by which it imports it."""
    folder.mkdir(exist_ok=True)
    for name in ("Push.wsdl", "Pull.wsdl"):
        wsdl = reference.path(f"schemas/{name}").read_bytes()
        (folder / name).write_bytes(wsdl)
        (imported,) = etree.fromstring(wsdl).xpath("//@schemaLocation")
        (folder / imported).write_bytes(reference.path(reference.OFFICIAL_XSD).read_bytes())
    return folder


def built_on_the_official_wsdls(folder, *own):
    for wsdl in official_wsdls(folder).glob("*.wsdl"):
        wsimport(wsdl, folder / "classes")
    return javac(folder / "classes", *own)
