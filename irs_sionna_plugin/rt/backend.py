def start() -> None:
    import sionna.rt  # noqa: F401
