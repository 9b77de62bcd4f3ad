"""Loads the files that `location_tables` and `km_posts` name."""

import hashlib
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from datex_codec.geo import km_posts
from datex_codec.geo.alertc import exchange_format
from datex_codec.geo.alertc.table import Table
from datex_codec.geo.delimited import BadFileError
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_service.config.settings import NodeSettings
from datex_service.errors import StartupError, describe

# A country's largest file has a few megabytes.
_LARGEST = 256 * 2**20
_DEEPEST = 3  # folders within the folder that is named

# The files of a zip or a folder: by the folder that holds them, and then by name in capitals.
_Folders = dict[PurePosixPath, dict[str, bytes]]


def load(node: NodeSettings) -> Geography:
    """Raises `StartupError`, with the file and the line, if one is bad."""
    if not node.location_tables and node.km_posts is None:
        return NO_GEOGRAPHY
    digest = hashlib.sha256()
    tables: dict[str, tuple[Table, Path]] = {}
    for index, path in enumerate(node.location_tables):
        key = f"node.location_tables[{index}]"
        with _blaming(key, path):
            folders = _table_files(path)
        for folder, files in sorted(folders.items()):
            for name, data in sorted(files.items()):
                digest.update(f"{name} {len(data)} ".encode() + data)
            with _blaming(key, path / folder):
                found = exchange_format.read(files)
            for table in found:
                if str(table) in tables:
                    raise StartupError(
                        f"{key}: {path / folder}: country code {table.country} with table number"
                        f" {table.number} is also in {tables[str(table)][1]}; keep one of the two"
                    )
                tables[str(table)] = table, path / folder
    posts = NO_GEOGRAPHY.km_posts
    if node.km_posts is not None:
        with _blaming("node.km_posts", node.km_posts):
            data = node.km_posts.read_bytes()
        digest.update(b"km_posts " + data)
        try:
            posts = km_posts.read(str(node.km_posts), data)
        except BadFileError as error:
            raise StartupError(f"node.km_posts: {error}") from None
    loaded = tuple(table for table, _ in tables.values())
    return Geography(digest=digest.hexdigest(), tables=loaded, km_posts=posts)


@contextmanager
def _blaming(key: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or describe(error)
        raise StartupError(f"{key}: {error.filename or path}: {cause}") from None
    except ValueError as error:
        raise StartupError(f"{key}: {path}: {error}") from None


def _table_files(path: Path) -> _Folders:
    folders: _Folders = defaultdict(dict)
    for name, data in _in_folder(path) if path.is_dir() else _in_zip(path):
        if folders[name.parent].setdefault(name.name.upper(), data) != data:
            raise ValueError(f"{name} is there twice, with different content")
    # A README.DAT may lie beside the table's folder.
    found = {at: files for at, files in folders.items() if files.keys() != {"README.DAT"}}
    if not found:
        raise ValueError(
            "it has no POINTS.DAT, so it is not a table in the ALERT-C exchange format; if it"
            " holds a zip, name that zip"
        )
    return found


def _in_folder(path: Path) -> Iterator[tuple[PurePosixPath, bytes]]:
    for depth in range(_DEEPEST + 1):
        found = [each for each in path.glob("*/" * depth + "*") if _is_wanted(each.name)]
        for each in found:
            name = PurePosixPath(each.relative_to(path))
            # Kubernetes mounts each file a second time, in a hidden folder.
            if not any(step.startswith(".") for step in name.parts):
                yield name, each.read_bytes()
        if any(each.name.upper() == "POINTS.DAT" for each in found):
            return


def _in_zip(path: Path) -> Iterator[tuple[PurePosixPath, bytes]]:
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                name = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
                if _is_wanted(name.name) and not member.is_dir():
                    if member.file_size > _LARGEST:
                        raise ValueError(f"{name} is larger than {_LARGEST // 2**20} MiB")
                    yield name, archive.read(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(
            f"it cannot be read as a zip ({describe(error)}): name the table's zip, or the folder"
            " of its .DAT files"
        ) from None


def _is_wanted(name: str) -> bool:
    return name.upper() in exchange_format.FILES
