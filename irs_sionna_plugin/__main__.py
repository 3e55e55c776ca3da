"""`python -m irs_sionna_plugin` is `irs-sionna`."""

from irs_sionna_plugin.cli import main

if __name__ == "__main__":
    main()
