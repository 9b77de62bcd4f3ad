"""Whether a process on this machine has a file open for writing. Only Linux can tell."""

import fcntl
import os
import signal
import stat
import sys
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
# These refuse a lease whenever the server has granted none, whether or not there is a writer.
_SHARES = (b"nfs", b"cifs", b"smb")


def has_writer(descriptor: int) -> bool:
    """For a file that we have open for reading. False also where nothing can tell."""
    if sys.platform != "linux":
        return False
    known = by_lease(descriptor)
    return by_proc(descriptor) if known is None else known


def by_lease(descriptor: int) -> bool | None:
    """Sees every process, but needs the file to be ours, or CAP_LEASE. None if it cannot tell."""
    try:
        # A writer that came during the lease would send us SIGIO, which kills. SIGURG is ignored.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return None if _is_on_a_share(descriptor) else True
    except OSError:
        return None
    return False


def by_proc(descriptor: int) -> bool:
    """Sees the processes of our own user. It compares paths, so that it touches no other file."""
    with suppress(OSError):
        path = (_PROC / "self" / "fd" / str(descriptor)).readlink()
        return any(_writes(each, path) for each in _PROC.iterdir() if each.name.isdigit())
    return False


def _writes(process: Path, path: Path) -> bool:
    with suppress(OSError):  # it has ended, or is another user's
        for link in (process / "fd").iterdir():
            with suppress(FileNotFoundError):
                # The link's own mode says how the file was opened.
                if link.lstat().st_mode & stat.S_IWUSR and link.readlink() == path:
                    return True
    return False


def _is_on_a_share(descriptor: int) -> bool:
    device = os.fstat(descriptor).st_dev
    number = b"%d:%d" % (os.major(device), os.minor(device))
    with suppress(OSError):
        for mount in (_PROC / "self" / "mountinfo").read_bytes().splitlines():
            if mount.split()[2] == number:
                return mount.partition(b" - ")[2].startswith(_SHARES)
    return False
