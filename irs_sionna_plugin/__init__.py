"""Plan intelligent reflecting surfaces in a Sionna RT scene, and prove the plan by ray tracing."""

from irs_sionna_plugin.rt import llvm as _llvm

__version__ = "0.1.0"

_llvm.watch_for_drjit()
