"""Cross-validated performance against rank."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from . import style


def ranks(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The curve that `ranks` returns, with the band that the chosen rank is the first to reach."""
    ax = style.axes(ax)
    method, best, chosen = curve.attrs["method"], curve.sel(rank=curve["best"]), int(curve["chosen"])
    top, error = float(best["mean"]), float(best["sem"])
    ax.errorbar(
        curve["rank"],
        curve["mean"],
        curve["sem"],
        fmt="o-",
        color=style.LEVELS.get(method, style.SOMA),
        markersize=3,
        linewidth=1,
        label=f"{method.capitalize()}: mean ± s.e.m. of {curve.sizes['fold']} folds",
    )
    ax.axhspan(top - error, top, color="0.88", zorder=0, label="Within one s.e.m. of the best")
    ring = {"color": style.PLATEAU, "markersize": 10, "markerfacecolor": "none", "markeredgewidth": 1.5}
    ax.plot(chosen, curve["mean"].sel(rank=chosen), "o", label=f"Chosen: rank {chosen}", **ring)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Rank (pyramidal cells)", ylabel=style.SCORES["test_r2"][0])
    ax.legend(frameon=False, fontsize="small")
    return ax
