"""Out-of-sample tails and log scores for log VIX, against a Gaussian OU and arch's Student-t AR(1).

Pass a folder to save the pictures in it.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import vix
from arch.univariate import ARX, StudentsT
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Gaussian

LEVELS = np.array([0.01, 0.05, 0.95, 0.99])
data = np.log(vix.load()["vix"]).dropna().rename("log VIX")
train, test = data[:"2016"], data["2017":]

# A trading clock, because the AR(1) knows no other.
fits = {
    "OUWVAG": OUWVAG(train, dt=1).fit(),
    "WVAGOU": WVAGOU(train, dt=1).fit(),
    "NIG OU": LDOUP(train, driver=NIG("OU-Z"), dt=1).fit(),
    "Gaussian OU": LDOUP(train, driver=Gaussian(), dt=1).fit(),
}
scores, quantiles = {}, {}
for name, results in fits.items():
    ahead = results.append(test).get_prediction(start=test.index[0])
    scores[name], quantiles[name] = ahead.logpdf(test), ahead.quantile(LEVELS).to_numpy()

const, slope, variance, nu = (
    ARX(train, lags=1, distribution=StudentsT(), rescale=False).fit(disp="off").params
)
mean = (const + slope * data.shift())[test.index].to_numpy()[:, None]
student = stats.t(nu, mean, np.sqrt(variance * (nu - 2) / nu))
scores["Student-t AR(1)"] = pd.Series(student.logpdf(test.to_numpy()[:, None])[:, 0], test.index)
quantiles["Student-t AR(1)"] = student.ppf(LEVELS)

gains = pd.DataFrame(scores).sub(scores["Gaussian OU"], axis=0)
table = pd.DataFrame({"log score": pd.DataFrame(scores).sum(), "gain": gains.sum()})
versus = gains.sub(gains["Student-t AR(1)"], axis=0)
table["over t"], table["its s.e."] = versus.sum(), versus.std() * np.sqrt(len(test))
for j, level in enumerate(LEVELS):
    sign = 1 if level > 0.5 else -1
    beyond = {name: (sign * (test - q[:, j]) > 0).sum() for name, q in quantiles.items()}
    table[f"{level:.0%} ({len(test) * min(level, 1 - level):.0f})"] = pd.Series(beyond)
print(f"Fitted on {len(train)} days and scored on {len(test)}.")
print(table.round(1).to_string())

pictures = {
    "diagnostics": fits["OUWVAG"].plot_diagnostics(),
    "fan": fits["OUWVAG"].plot_forecast(40),
}
pictures["scores"], ax = plt.subplots(figsize=(9, 4), layout="constrained")
gains.drop(columns="Gaussian OU").cumsum().plot(
    ax=ax, xlabel="", title="Log score over the Gaussian OU"
)
for folder in sys.argv[1:]:
    for name, figure in pictures.items():
        figure.savefig(Path(folder) / f"vix-{name}.png", dpi=80)
