"""The spectrum of a beat series."""

from matplotlib.figure import Figure

from sppaml._constants import LABELS, UNITS
from sppaml.measures.spectra import BANDS, band_spectra, spectral_density
from sppaml.recording import Recording
from sppaml.report.figures import COLOURS, figure_style, new_plot

_HIGHEST = 0.5


@figure_style()
def spectrum_figure(recording: Recording, signal: str) -> Figure:
    """The power spectral density, with the power of each band."""
    series = recording.values("time"), recording.values(signal)
    figure, axes = new_plot(5.2, 3.9, recording.simulated)
    axes.set(
        xlim=(0, _HIGHEST), xlabel="frequency (Hz)", ylabel=f"{LABELS[signal]} ({UNITS[signal]}² per Hz)"
    )
    found = spectral_density(*series)
    if found is None:
        axes.text(
            0.5, 0.5, f"It takes {BANDS['hf'][2]} s of unbroken beats.", ha="center", transform=axes.transAxes
        )
        return figure
    frequencies, density = (values[found[0] <= _HIGHEST] for values in found)
    powers = band_spectra(*series)[0]
    for (band, (low, high, _)), colour in zip(BANDS.items(), COLOURS, strict=False):
        power = _power_text(powers[band], UNITS[signal])
        inside = (frequencies >= low) & (frequencies <= high + frequencies[1])
        axes.fill_between(
            frequencies,
            density,
            where=inside,
            color=colour,
            alpha=0.55,
            lw=0,
            label=f"{band.upper()}: {power}",
        )
    axes.plot(frequencies, density, color="#333333", lw=0.8)
    # The slowest waves would dwarf the two bands of most interest.
    axes.set_ylim(0, min(1.05 * density.max(), 4 * density[frequencies >= BANDS["lf"][0]].max()) or 1)
    axes.legend(loc="upper right")
    return figure


def _power_text(power: float, unit: str) -> str:
    """The power is NaN where the recording is too short for the band."""
    if not power >= 0:
        return "too short"
    decimals = 0 if power >= 100 else 1
    return f"{power:,.{decimals}f} {unit}²"
