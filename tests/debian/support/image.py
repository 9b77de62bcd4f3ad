"""Builds the Dockerfile with buildah, which needs neither an engine nor a registry."""

import ast
import json
import sys
from pathlib import Path

from tests.debian.support.checkout import run

BASE_PACKAGES = "base-files,coreutils,dash,python3-pip,python3-venv"
_SYSTEM_FILES = {"/etc/hosts", "/etc/nsswitch.conf"}


class Image:
    def __init__(self, folder, context):
        self._folder, self.context = folder, context
        self.buildah = ["buildah", "--storage-driver", "vfs"]
        self.buildah += ["--root", folder / "storage", "--runroot", folder / "run"]
        self.base = self._make_base()
        options = ["--isolation", "chroot", "--format", "docker", "--pull-never"]
        options += ["--build-arg", "BASE=localhost/base", *self._pip_mounts()]
        self._do("build", *options, "--tag", "localhost/datex", context)
        described = json.loads(self._do("inspect", "--type", "image", "localhost/datex"))
        self.config = described["Docker"]["config"]
        self._containers = {}
        _, self.root = self._container(frozenset())
        self.added = _contents(self.root) - _contents(self.base)

    def command(self, arguments, environment, mounts):
        """`mounts` are (source, target, mode)."""
        files = {target for source, target, _ in mounts if source.is_file()}
        container, root = self._container(frozenset(files - _SYSTEM_FILES))
        # buildah removes the mount points that it made, even from under another running command.
        for _, target, _ in mounts:
            point = root / target.lstrip("/")
            point.touch() if target in files else point.mkdir(parents=True, exist_ok=True)
        options = [f"--env={name}={value}" for name, value in environment.items()]
        options += [f"--volume={source}:{target}:{mode}" for source, target, mode in mounts]
        chroot = ["run", "--isolation", "chroot", "--no-hosts", *options, container, "--"]
        return list(map(str, [*self.buildah, *chroot, *arguments]))

    def _container(self, files):
        """With vfs each is a full copy, so services that mount the same files share one."""
        if files not in self._containers:
            name = self._do("from", "--pull-never", "localhost/datex")
            self._containers[files] = name, Path(self._do("mount", name))
        return self._containers[files]

    def _do(self, *arguments):
        return run(*self.buildah, *arguments).strip()

    def _make_base(self):
        """Unpacked and not configured, which is five times quicker and enough for Python."""
        fields = "$(ORIGIN)|$(LABEL)|$(RELEASE)|$(REPO_URI)"
        known = run("apt-get", "indextargets", "--format", fields).splitlines()
        debian = sorted(line.split("|")[2:] for line in known if line.startswith("Debian|Debian|"))
        assert debian, "apt knows no Debian archive; run apt-get update"
        release, mirror = debian[0]
        options = ["--quiet", "--variant=extract", f"--include={BASE_PACKAGES}"]
        for line in run("apt-config", "dump").splitlines():
            if line.lower().startswith("acquire::http") and not line.endswith('"";'):
                options.append(f"--aptopt={line}")
        container = self._do("from", "scratch")
        root = Path(self._do("mount", container))
        run("mmdebstrap", *options, release, root, f"deb {mirror} {release} main")
        run("rm", "-r", root / "etc/apt", root / "etc/hostname", root / "etc/resolv.conf")
        # Or every start of Python in the tests would compile the standard library again.
        (library,) = (each.parent for each in root.glob("usr/lib/python3.*/os.py"))
        compiling = ["/usr/bin/python3", "-m", "compileall", "-q"]
        run("chroot", root, *compiling, f"/{library.relative_to(root)}")
        self._do("config", "--env", "PATH=/usr/bin:/bin", container)
        self._do("commit", "--format", "docker", container, "localhost/base")
        return root

    def _pip_mounts(self):
        """This machine's pip settings, and the files that they name, lent for the build alone."""
        settings = {"cert": "/etc/ssl/certs/ca-certificates.crt"}
        listed = run(sys.executable, "-m", "pip", "config", "list").splitlines()
        for section in ("global.", "install.", ":env:."):
            for line in listed:
                if line.startswith(section):
                    key, _, value = line.removeprefix(section).partition("=")
                    settings[key] = " ".join(ast.literal_eval(value).split())
        file = self._folder / "pip.conf"
        file.write_text("[global]\n" + "".join(f"{k} = {v}\n" for k, v in settings.items()))
        # An index on disk links to files beside its `simple` folder.
        words = {
            word.removeprefix("file://").rstrip("/").removesuffix("/simple")
            for word in " ".join(settings.values()).split()
        }
        paths = sorted(word for word in words if word.startswith("/") and Path(word).exists())
        return [f"--volume={file}:/etc/pip.conf:ro", *(f"--volume={p}:{p}:ro" for p in paths)]


def _contents(root):
    return set(run("find", root, "-printf", "/%P\\n").splitlines())
