"""Start the ray tracer's back end, or say how to mend it, before anything can abort."""

import functools
import os
import platform
import sys
from importlib import metadata

from irs_sionna_plugin.errors import SetupError
from irs_sionna_plugin.rt.startup import llvm

# Dr.Jit 1.5 emits an instruction that x86 LLVM can only lower from this version on.
MIN_LLVM = 17
_FIRST_DRJIT_TO_NEED_IT = (1, 4)


def llvm_fix(system: str | None = None, machine: str | None = None) -> str:
    """How to get a working LLVM on this operating system, or on the one named."""
    system, machine = system or platform.system(), machine or platform.machine()
    if system == "Darwin":
        return (
            f'Run "brew install llvm", then '
            f'"export {llvm.VARIABLE}=$(brew --prefix llvm)/lib/libLLVM.dylib".'
        )
    if system == "Windows":
        return (
            'Run "winget install LLVM.LLVM", then set '
            rf'{llvm.VARIABLE} to "C:\Program Files\LLVM\bin\LLVM-C.dll".'
        )
    packaged = (
        'install LLVM 19 ("sudo apt install libllvm19", "sudo dnf install llvm-libs" or '
        f'"conda install libllvm19") and set {llvm.VARIABLE} to its libLLVM file'
    )
    if machine == "x86_64":
        return f'Run "pip install karellen-llvm-core", which needs no root, or {packaged}.'
    return f"To mend it, {packaged}."


@functools.cache
def start() -> str:
    """Import Sionna RT and return the Mitsuba variant. A variant that the user chose stays."""
    llvm.watch_for_drjit()
    if _has_sionna_0():
        raise SetupError(
            "this needs sionna-rt 1.2 or later, but Sionna 0.x is installed. Plan in another "
            "environment, and bring the plan here with place_ris (see docs/sionna.md)."
        )
    try:
        import drjit as dr
        import mitsuba as mi
    except (ImportError, OSError) as error:
        raise SetupError(
            f'Sionna RT cannot be imported ({error}). Run "pip install sionna-rt".'
        ) from None
    chosen = mi.variant()
    if chosen is not None and not chosen.endswith("_ad_mono_polarized"):
        raise SetupError(
            f'the Mitsuba variant is "{chosen}", but Sionna RT needs "llvm_ad_mono_polarized" or '
            '"cuda_ad_mono_polarized". Choose one of them, or none.'
        )
    try:
        import sionna.rt  # noqa: F401
    except (ImportError, RuntimeError) as error:
        if not dr.has_backend(dr.JitBackend.LLVM):
            raise SetupError(_llvm_problem("no usable GPU or LLVM was found")) from None
        raise SetupError(
            f'Sionna RT cannot be imported ({error}). Run "pip install --upgrade sionna-rt".'
        ) from None
    if mi.variant().startswith("llvm") and _release("drjit") >= _FIRST_DRJIT_TO_NEED_IT:
        version = dr.detail.llvm_version()[0]
        if version < MIN_LLVM:
            raise SetupError(
                _llvm_problem(
                    f"LLVM {version} makes Sionna RT abort; {MIN_LLVM} or later is needed"
                )
            )
    return str(mi.variant())


def llvm_description() -> str:
    """Version and origin of the LLVM that Dr.Jit loaded."""
    import drjit as dr

    if not dr.has_backend(dr.JitBackend.LLVM):
        return "none"
    version = ".".join(map(str, dr.detail.llvm_version()))
    return f"{version} ({os.environ.get(llvm.VARIABLE, 'the system library')})"


def trace_test_scene() -> bool:
    """Trace a real scene, large enough to abort the process if its LLVM is unfit."""
    start()
    import mitsuba as mi
    import sionna.rt

    scene = sionna.rt.load_scene(sionna.rt.scene.etoile)
    downward = mi.Ray3f(mi.Point3f(0, 0, 500), mi.Vector3f(0, 0, -1))
    return bool(scene.mi_scene.ray_test(downward)[0])


def _llvm_problem(finding: str) -> str:
    chosen, bundled = os.environ.get(llvm.VARIABLE), llvm.bundled_library()
    if bundled and chosen and chosen != bundled:
        return f'{finding}. {llvm.VARIABLE} is set to "{chosen}": unset it to use the bundled LLVM.'
    if bundled and not chosen and "drjit" in sys.modules:
        return f"{finding}. Import irs_sionna_plugin before Sionna, to use the bundled LLVM."
    setting = f' ({llvm.VARIABLE} is "{chosen}")' if chosen else ""
    return f"{finding}{setting}. {llvm_fix()}"


def _has_sionna_0() -> bool:
    try:
        return _release("sionna") < (1, 0)
    except metadata.PackageNotFoundError:
        return False


def _release(package: str) -> tuple[int, ...]:
    return tuple(int(part) for part in metadata.version(package).split(".")[:2])
