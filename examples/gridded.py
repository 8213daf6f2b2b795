"""Trend and annual wave, with mean errors, for every cell of a simulated grid with gaps."""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import ausgleich  # noqa: F401 (gives every DataArray its .ausgleich)

YEAR = 365.25  # dates count in days


def climate(days, level, trend, cosine, sine):
    years = days / YEAR
    phase = 2 * np.pi * years
    return level + trend * years + cosine * np.cos(phase) + sine * np.sin(phase)


# Twenty years of monthly temperatures: warming and seasons both grow towards the pole.
random = np.random.default_rng(1)
time = pd.date_range("2005-01-01", periods=240, freq="MS")
grid = {"time": time, "lat": np.arange(30, 71, 2), "lon": np.arange(0, 60, 2)}
noise = xr.DataArray(random.normal(0, 0.5, [len(axis) for axis in grid.values()]), grid)
days = (noise.time - noise.time[0]) / np.timedelta64(1, "D")
true_trend = noise.lat / 2000
temperature = noise + climate(days, 35 - noise.lat / 2, true_trend, -noise.lat / 6, -2)
temperature = temperature.where(random.random(temperature.shape) > 0.2)  # clouds
temperature[:, :2, :3] = np.nan  # cells that were never observed

fits = temperature.ausgleich.fit(climate, "time", start=[10, 0, 0, 0])

solved = fits.status == 0
print(f"Simulated grid: {solved.sum().item()} of {solved.size} cells solved")
print(f"Degrees of freedom: {fits.dof.min().item():.0f} to {fits.dof.max().item():.0f}")

trend, trend_error = (fits[name].sel(unknown="trend") for name in ("estimates", "mean_errors"))

# The amplitude is the length of (cosine, sine); its variance is gᵀCg, with g their direction.
wave = fits.sel(unknown=["cosine", "sine"], unknown_2=["cosine", "sine"])
amplitude = np.sqrt((wave.estimates**2).sum("unknown", skipna=False))
g = wave.estimates / amplitude
amplitude_error = np.sqrt(xr.dot(g, wave.covariance, g.rename(unknown="unknown_2"),
                                 dim=["unknown", "unknown_2"]))  # fmt: skip

print("\nAlong 20° E   trend [K/year]    true   amplitude [K]")
for lat in grid["lat"][::5]:
    b, sb, a, sa = (
        each.sel(lat=lat, lon=20).item()
        for each in (trend, trend_error, amplitude, amplitude_error)
    )
    print(
        f"{lat}° N        {b:.4f} ± {sb:.4f}  {true_trend.sel(lat=lat):.4f}   {a:6.2f} ± {sa:.2f}"
    )

covered = (abs(trend - true_trend) < trend_error).sum() / solved.sum()
print(f"\nThe true trend is within one mean error in {covered.item():.0%} of cells (expect 68%).")

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    trend.plot(ax=ax, cbar_kwargs={"label": "trend [K/year]"})
    ax.set(title="", xlabel="longitude [°]", ylabel="latitude [°]")
    figure.savefig(sys.argv[1])
