"""The presets and the shipped hardware as text."""

from collections.abc import Iterator

from irs_sionna_plugin.model.hardware.sheet import SHIPPED, read_data_sheet
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.model.settings.presets import PRESETS
from irs_sionna_plugin.report.text.formatting import number


def preset_listing(name: str | None = None) -> str:
    """One preset, or all of them and the hardware."""
    if name is not None:
        return _preset_table(Settings.parse({"preset": name}, "settings"))
    tables = [_preset_table(Settings.parse({"preset": each}, "settings")) for each in PRESETS]
    sheets = "".join(f"\n  {each:<8}{read_data_sheet(each).source}" for each in SHIPPED)
    return "\n\n".join([*tables, f"Hardware, for --hardware NAME{sheets}"])


def _preset_table(settings: Settings) -> str:
    preset = PRESETS[settings.preset]
    rows = [
        (*entry, preset.sources[key])
        for key, value in preset.values.items()
        for entry in _flattened(key, value)
    ]
    if settings.bandwidth_mhz:
        rows.append(("noise_dbm", settings.noise_dbm, "from the bandwidth and the noise figure"))
    if sheet := settings.hardware:
        filled = sheet.setting_values(settings.wavelength_m).items()
        rows += [(key, value, f"{sheet.source}") for key, value in filled]
    lines = [f"  {key:<26}{_shown(value):<20} {source}" for key, value, source in rows]
    return "\n".join([f"{settings.preset}: {preset.summary}", *lines])


def _flattened(key: str, value: object) -> Iterator[tuple[str, object]]:
    """A table's entries, by the names that `--set` takes."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}", inner)
    else:
        yield key, value


def _shown(value: object) -> str:
    if isinstance(value, float):
        return number(value)
    return ",".join(value) if isinstance(value, tuple) else str(value).lower()
