"""Finding an LLVM and starting the ray tracer."""
