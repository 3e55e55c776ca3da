"""Which LLVM Dr.Jit gets. Current Sionna aborts the process on LLVM 15 and 16.

The user's own setting stands. Otherwise the first library that is new enough and loads is taken:
the machine's, one that was fetched earlier, the wheel's, or one that is fetched now.
"""

import ctypes
import functools
import glob
import os
import platform
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from irs_sionna_plugin.errors import SetupError
from irs_sionna_plugin.rt.startup.fetching import MIN_LLVM, fetch_llvm

VARIABLE = "DRJIT_LIBLLVM_PATH"
NO_DOWNLOAD = "IRS_SIONNA_NO_DOWNLOAD"
WHEEL = "karellen-llvm-core"
SYSTEM_FOLDERS = (
    *("/usr/lib/*-linux-gnu", "/usr/lib64", "/usr/lib", "/usr/lib*/llvm*/lib*"),
    *("/opt/homebrew/opt/llvm*/lib", "/usr/local/opt/llvm*/lib", "/usr/local/lib"),
    *("/home/linuxbrew/.linuxbrew/opt/llvm*/lib", "C:/Program Files/LLVM/bin"),
)
_FILE_NAME = re.compile(r"libLLVM[-.\d]*\.(so[.\d]*|dylib)|LLVM-C\.dll")


def release(package: str) -> tuple[int, ...]:
    """The major and minor version of an installed package; empty if it is not installed."""
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version(package))[:2]))
    except metadata.PackageNotFoundError:
        return ()


def needs_new_llvm() -> bool:
    """From 1.4 on, Dr.Jit emits an instruction that x86 LLVM lowers only from `MIN_LLVM` on."""
    return release("drjit") >= (1, 4)


def cache_folder() -> Path:
    """Where a fetched LLVM is kept. Machines of different kinds may share one home folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    kind = "-".join(filter(None, (sys.platform, platform.machine(), platform.libc_ver()[1])))
    return Path(home, "irs-sionna-plugin", f"llvm-{kind}").absolute()


@functools.cache
def prepare_llvm() -> None:
    """Name a fit LLVM in the environment, if there is one to be had."""
    if chosen := os.environ.get(VARIABLE):
        # A child process inherits the name, but not the libraries that were loaded for it.
        if Path(chosen).is_relative_to(cache_folder()):
            _fit_in(cache_folder())
    elif library := _first_fit(_installed()) or _fit_in(cache_folder()) or _wheel() or _fetched():
        os.environ[VARIABLE] = str(library)
    with suppress(OSError):  # Dr.Jit itself needs it, and a minimal system lacks it
        _load(Path("libatomic.so.1"), cache_folder(), set())


def _installed() -> Iterator[Path]:
    """The machine's libraries: of a conda environment in use, then the system's and Homebrew's."""
    prefixes = filter(None, (sys.prefix, sys.base_prefix, os.environ.get("CONDA_PREFIX")))
    folders = [f"{each}/lib" for each in prefixes if os.access(f"{each}/conda-meta", os.R_OK)]
    folders += filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    for folder in (*map(glob.escape, folders), *SYSTEM_FOLDERS):
        yield from map(Path, sorted(glob.glob(f"{folder}/*LLVM*"), reverse=True))  # noqa: PTH207


def _wheel() -> Path | None:
    with suppress(metadata.PackageNotFoundError):
        return _first_fit(Path(str(file.locate())) for file in metadata.files(WHEEL) or ())
    return None


def _fit_in(folder: Path) -> Path | None:
    """The fit library in a folder of unpacked packages."""
    with suppress(OSError):
        return _first_fit(sorted(folder.rglob("*LLVM*")), folder)
    return None


def _first_fit(files: Iterable[Path], companions: Path | None = None) -> Path | None:
    for file in files:
        if _FILE_NAME.fullmatch(file.name) and _major_version(file, companions) >= MIN_LLVM:
            return file.resolve()
    return None


def _major_version(file: Path, companions: Path | None) -> int:
    """0 if it does not load. One whose name tells that it is too old is not loaded at all."""
    named = re.search(r"\d\d", Path(os.path.realpath(file)).name)
    if named and int(named[0]) < MIN_LLVM:
        return int(named[0])
    major, minor, patch = (ctypes.c_uint() for _ in range(3))
    with suppress(OSError, AttributeError):  # LLVMGetVersion came with LLVM 16
        _load(file, companions, set()).LLVMGetVersion(*map(ctypes.byref, (major, minor, patch)))
    return major.value


def _load(file: Path, companions: Path | None, tried: set[str]) -> ctypes.CDLL:
    """Load a library, after those that it needs and that only the folder `companions` has.

    The loader reads its search path only as a process starts, but it reuses a loaded library.
    """
    while True:
        try:
            return ctypes.CDLL(str(file))
        except OSError as error:
            name = Path(str(error).partition(": cannot open")[0][:200]).name
            found = companions and name not in tried and next(companions.rglob(name), None)
            if not found:
                raise
            tried.add(name)
            _load(found, companions, tried)


def _fetched() -> Path | None:
    """Fetch an LLVM, unless that is forbidden or not worth it. Other processes wait for it."""
    any_will_do = not needs_new_llvm() and any(_FILE_NAME.fullmatch(f.name) for f in _installed())
    if any_will_do or os.environ.get(NO_DOWNLOAD):
        return None
    folder = cache_folder()
    failed = folder.with_name(f"{folder.name}.failed")
    try:
        if shutil.which("nvidia-smi") and failed.exists():
            return None  # a GPU does without, so do not hold up every start
        from filelock import FileLock

        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not _fit_in(folder):
                _say(
                    f"Sionna needs LLVM {MIN_LLVM} or later, and this machine has none. Fetching "
                    f'one into "{folder}", once. {NO_DOWNLOAD}=1 forbids that.'
                )
                failed.touch()
                fetch_llvm(folder, _fit_in)
                failed.unlink()
    except OSError as error:
        _say(f"LLVM could not be stored ({error}). XDG_CACHE_HOME names another folder for it.")
    except SetupError as error:
        _say(f'LLVM could not be fetched: {error}. "irs-sionna doctor" lists other ways.')
    return _fit_in(folder)


def _say(text: str) -> None:
    print(f"irs-sionna-plugin: {text}", file=sys.stderr, flush=True)
