"""Fetch the distribution's LLVM, or else conda-forge's, without root.

The machine's own package managers do the work, with its mirrors, proxies and keys, and check each
file against the checksum in their index. Their state is kept in a scratch folder.
"""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from irs_sionna_plugin.errors import SetupError

MIN_LLVM = 17
TESTED_FROM_APT, TESTED_FROM_CONDA = 19, 21
TIMEOUT_S = 1800
_APT_CONFIG = """\
#clear APT::Update;
APT::Get::AllowUnauthenticated "false";
APT::Install-Recommends "false";
Dir::State::Lists "{scratch}/lists";
Dir::Cache "{scratch}";
"""


def fetch_llvm(folder: Path, is_fit: Callable[[Path], object]) -> None:
    """Make `folder` a tree of unpacked packages that `is_fit` accepts, whole or not at all."""
    scratch, failures = folder.with_name(f"{folder.name}.partial"), []
    conda = os.environ.get("MAMBA_EXE") or os.environ.get("CONDA_EXE")  # if a shell function
    conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")), conda)
    for program, unpack in (("apt-get", _from_apt), (conda, _from_conda)):
        if not program or not shutil.which(program):
            continue
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            unpack(program, scratch, scratch / "tree")
            if not is_fit(scratch / "tree"):
                raise SetupError("its library does not load")
            shutil.rmtree(folder, ignore_errors=True)
            (scratch / "tree").rename(folder)
            return
        except SetupError as error:
            failures.append(f"{Path(program).name}: {error}")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    raise SetupError("; ".join(failures) or "there is no apt, conda, mamba or micromamba")


def _from_apt(apt_get: str, scratch: Path, tree: Path) -> None:
    """The library's package, and those that it or Dr.Jit needs and that are not installed."""
    (scratch / "lists" / "partial").mkdir(parents=True)
    (scratch / "apt.conf").write_text(_APT_CONFIG.format(scratch=scratch), encoding="utf-8")

    def apt(*arguments: str, program: str = apt_get) -> str:
        return _run(scratch, program, "-q", "-c", "apt.conf", *arguments)

    try:
        updated = apt("update")
    except SetupError as error:  # one broken source need not stop the others
        updated = f"Err:{error}"
    names = apt("pkgnames", "libllvm", program="apt-cache")
    offered = [(int(n), name) for name, n in re.findall(r"^(libllvm(\d+)(?:t64)?)$", names, re.M)]
    fit = [(abs(n - TESTED_FROM_APT), name) for n, name in offered if n >= MIN_LLVM]
    if not fit:
        is_offline = not offered and "Err:" in updated
        raise SetupError("its sources cannot be reached" if is_offline else "it has none so new")
    needed = re.findall(r"^Inst (\S+)", apt("install", "-s", min(fit)[1], "libatomic1"), re.M)
    apt("download", *{min(fit)[1], *needed})
    for package in scratch.glob("*.deb"):
        _run(scratch, "dpkg-deb", "--extract", package.name, str(tree))


def _from_conda(conda: str, scratch: Path, tree: Path) -> None:
    """Its libraries find each other by relative paths, so the environment can be moved."""
    source = ("--override-channels", "--channel", "conda-forge", f"libllvm{TESTED_FROM_CONDA}")
    _run(scratch, conda, "create", "--yes", "--quiet", "--prefix", str(tree), *source)


def _run(scratch: Path, *command: str) -> str:
    """What a command prints. A failure gives its last words."""
    own = {"LC_ALL": "C", "CONDA_PKGS_DIRS": str(scratch / "pkgs"), "CONDA_REGISTER_ENVS": "false"}
    try:
        done = subprocess.run(
            command,
            cwd=scratch,
            env=os.environ | own,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SetupError(str(error)) from None
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        raise SetupError(next((x for x in lines if x.startswith("E: ")), lines[-1]).strip(" ."))
    return done.stdout
