"""The process of `irs-sionna`, and of `python -m irs_sionna_plugin`."""

import os
import signal


def main() -> None:
    """Run the command line. Before and after its work, Ctrl-C has nothing to tidy up."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(128 + signal.SIGINT))
    from irs_sionna_plugin import cli

    cli.main()


if __name__ == "__main__":
    main()
