"""The paper's two models."""

from __future__ import annotations

from typing import Any

from .._typing import Resolution, Table, Times, TimeUnit
from ..inputs.time import Frequency
from ..processes.timeline import DEFAULT_UNIT
from ..wvag.driver import WVAG
from ..wvag.process import OUWVAGProcess, WVAGOUProcess
from .ldoup import LDOUP


class OUWVAG(LDOUP):
    """Mean reversion driven by a weak variance alpha-gamma process, for 1 to 20 series.

    Every step has jumps, most of them small, and they may be skewed. The arguments are those of
    `LDOUP`, less the driver; the parameters are those of `OUWVAGProcess`.

    Examples
    --------
    >>> process = OUWVAGProcess(lam=0.5, alpha=0.4, mu=0.15, Sigma=0.18)
    >>> results = OUWVAG(process.simulate(range(1000), rng=1)).fit()
    >>> list(results.get_forecast(3).conf_int())
    ['lower y', 'upper y']
    """

    def __init__(
        self,
        endog: Table,
        exog: Table | None = None,
        *,
        times: Times | None = None,
        dt: float | None = None,
        time_unit: TimeUnit = DEFAULT_UNIT,
        diffusion: bool = False,
        resolution: Resolution = "auto",
        initialization: str = "stationary",
        missing: str = "drop",
        volatility: str = "constant",
        exog_scale: Table | None = None,
        reversion: str = "common",
        transient: str = "none",
        measurement_error: bool | Table = False,
        coint_rank: int | None = None,
        drift: bool = False,
        dates: Times | None = None,
        freq: Frequency | None = None,
    ) -> None:
        super().__init__(
            endog,
            exog,
            driver=WVAG("OU-Z"),
            times=times,
            dt=dt,
            time_unit=time_unit,
            diffusion=diffusion,
            resolution=resolution,
            initialization=initialization,
            missing=missing,
            volatility=volatility,
            exog_scale=exog_scale,
            reversion=reversion,
            transient=transient,
            measurement_error=measurement_error,
            coint_rank=coint_rank,
            drift=drift,
            dates=dates,
            freq=freq,
        )

    def _make_process(self, own: dict[str, Any], **shared: Any) -> OUWVAGProcess:
        return OUWVAGProcess(**own, **shared)


class WVAGOU(LDOUP):
    """Mean reversion whose stationary law is weak variance alpha-gamma, for 1 to 20 series.

    Jumps are symmetric and come now and then; between them a series decays exactly. Market data
    never do, so ``diffusion="auto"`` adds a Gaussian part unless the data show such steps. The
    arguments are those of `LDOUP`, less the driver; the parameters are those of `WVAGOUProcess`.

    Examples
    --------
    >>> process = WVAGOUProcess(lam=0.5, alpha=0.9, Sigma=0.18)
    >>> results = WVAGOU(process.simulate(range(200), rng=1)).fit()
    >>> print(results.params["lambda"].round(10), results.bse["lambda"])
    0.5 0.0
    """

    def __init__(
        self,
        endog: Table,
        exog: Table | None = None,
        *,
        times: Times | None = None,
        dt: float | None = None,
        time_unit: TimeUnit = DEFAULT_UNIT,
        diffusion: bool | str = "auto",
        resolution: Resolution = "auto",
        initialization: str = "stationary",
        missing: str = "drop",
        volatility: str = "constant",
        exog_scale: Table | None = None,
        reversion: str = "common",
        transient: str = "none",
        measurement_error: bool | Table = False,
        coint_rank: int | None = None,
        drift: bool = False,
        dates: Times | None = None,
        freq: Frequency | None = None,
    ) -> None:
        super().__init__(
            endog,
            exog,
            driver=WVAG("Y-OU"),
            times=times,
            dt=dt,
            time_unit=time_unit,
            diffusion=diffusion,
            resolution=resolution,
            initialization=initialization,
            missing=missing,
            volatility=volatility,
            exog_scale=exog_scale,
            reversion=reversion,
            transient=transient,
            measurement_error=measurement_error,
            coint_rank=coint_rank,
            drift=drift,
            dates=dates,
            freq=freq,
        )

    def _make_process(self, own: dict[str, Any], **shared: Any) -> WVAGOUProcess:
        return WVAGOUProcess(**own, **shared)
