"""The speed of forecasts, as ratios to arch in the same run: python benchmarks/forecast_speed.py

Both packages are fitted to the log of the VIX, 2014 to 2017: ours with a clustered scale, and arch
as an AR(1) with GARCH-t errors. Each figure is a ratio of the best of several warm timings.
"""

from common import print_table  # isort: skip

from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import vix
from speed import garch_time, seconds

from sm_ldoup import OUWVAG
from sm_ldoup.forecasting.laws.simulated import SIZE

LOG_VIX = np.log(vix.load()["vix"]).dropna()
SAMPLE, NEXT_ROW = LOG_VIX[:"2017"], LOG_VIX["2018":][:1]
BAND_STEPS, YEAR = 60, pd.bdate_range("2018", "2018-12-31")
#: arch's default number of paths, and a number that prices an option to about 1%.
ARCH_PATHS = (1_000, 10_000)


def jobs() -> dict[str, tuple[Callable[[], object], Callable[[], float]]]:
    """By name: our work, and the time of the peer's."""
    ours = OUWVAG(SAMPLE, volatility="clustered").fit()
    peer = arch_model(100 * SAMPLE, mean="AR", lags=1, dist="t").fit(disp="off")

    def peer_paths(steps: int, count: int) -> np.ndarray:
        forecast = peer.forecast(horizon=steps, method="simulation", simulations=count)
        return forecast.simulations.values[-1]

    def peer_band() -> float:
        return seconds(
            lambda: np.quantile(peer_paths(BAND_STEPS, SIZE.paths), [0.01, 0.99], axis=0)
        )

    def swaps(steps: int = len(YEAR)) -> object:
        ahead = ours.get_forecast(steps, transform="exp", average="M", volatility="expected")
        return ahead.call(ahead.predicted_mean)

    found = {
        f"a 98% band, {BAND_STEPS} steps ahead, over arch's with as many paths": (
            lambda: ours.get_forecast(BAND_STEPS).conf_int(0.02),
            peer_band,
        ),
        "the next row's quantile after `extend` by one row, in GARCH-t fits": (
            lambda: ours.extend(NEXT_ROW).get_forecast().quantile(0.01),
            lambda: garch_time(SAMPLE),
        ),
    }
    for count in ARCH_PATHS:
        name = f"twelve monthly swaps and their calls, over arch's year of {count:,} paths"
        found[name] = swaps, lambda count=count: seconds(lambda: peer_paths(len(YEAR), count))
    found[f"ten years of them, over arch's ten years of {ARCH_PATHS[0]:,} paths"] = (
        lambda: swaps(10 * len(YEAR)),
        lambda: seconds(lambda: peer_paths(10 * len(YEAR), ARCH_PATHS[0])),
    )
    return found


if __name__ == "__main__":
    ratios = {name: seconds(work, 5) / peer() for name, (work, peer) in jobs().items()}
    print_table(["job", "ratio"], [[name, f"{ratio:.2f}"] for name, ratio in ratios.items()])
