"""Have an LLVM chosen just before Dr.Jit loads, as Dr.Jit picks its LLVM once, on import.

`llvm.pth` also runs this file at interpreter start, so that a script may import Sionna first.
It must therefore stay tiny and import next to nothing.
"""

import sys


class _DrJitWatcher:
    """An import hook that finds nothing; it only notices that Dr.Jit is about to load."""

    watches_drjit = True

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "drjit":
            from irs_sionna_plugin.rt.startup.libraries import prepare_llvm

            prepare_llvm()


def watch_for_drjit() -> None:
    """Prepare an LLVM if Dr.Jit is ever imported."""
    if not any(hasattr(finder, "watches_drjit") for finder in sys.meta_path):
        sys.meta_path.insert(0, _DrJitWatcher())


if __name__ == "_irs_sionna_llvm":
    watch_for_drjit()
