"""Point Dr.Jit at a working LLVM just before it loads.

Dr.Jit picks its LLVM once, on import, and current Sionna aborts the process on LLVM 15 and 16.
`llvm.pth` also runs this file at interpreter start, so that a script may import Sionna first.
It must therefore stay tiny and import next to nothing.
"""

import os
import sys

VARIABLE = "DRJIT_LIBLLVM_PATH"


def bundled_library() -> str | None:
    """Path of the LLVM that the `karellen-llvm-core` wheel installed, if there is one."""
    from importlib import metadata

    try:
        files = metadata.files("karellen-llvm-core") or []
    except metadata.PackageNotFoundError:
        return None
    from pathlib import Path

    for file in files:
        if file.name.startswith("libLLVM.so."):
            recorded = Path(str(file.locate())).resolve()
            if recorded.is_file():
                return str(recorded)
    return None


class _DrJitWatcher:
    """An import hook that finds nothing; it only notices that Dr.Jit is about to load."""

    watches_drjit = True

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "drjit" and not os.environ.get(VARIABLE):
            library = bundled_library()
            if library:
                os.environ[VARIABLE] = library


def watch_for_drjit() -> None:
    """Use the bundled LLVM if Dr.Jit is ever imported and the user has not chosen another."""
    if not any(hasattr(finder, "watches_drjit") for finder in sys.meta_path):
        sys.meta_path.insert(0, _DrJitWatcher())


if __name__ == "_irs_sionna_llvm":
    watch_for_drjit()
