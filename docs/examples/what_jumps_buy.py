"""Out-of-sample tails and log scores for log VIX, against a Gaussian OU and arch's AR(1) models.

Pass a folder to save the pictures in it.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import vix
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning
from sm_ldoup.drivers import NIG, Gaussian

warnings.simplefilter("ignore", FitWarning)

LEVELS = np.array([0.01, 0.05, 0.95, 0.99])
PERCENT = 100  # arch's optimiser wants changes of about this size
data = np.log(vix.load()["vix"]).dropna().rename("log VIX")
train, test = data[:"2016"], data["2017":]

# A trading clock, because arch knows no other.
clustered = {"dt": 1, "volatility": "clustered"}
fits = {
    "Gaussian OU": LDOUP(train, driver=Gaussian(), dt=1).fit(),
    "OUWVAG": OUWVAG(train, dt=1).fit(),
    "clustered OUWVAG": OUWVAG(train, **clustered).fit(),
    "clustered WVAGOU": WVAGOU(train, **clustered).fit(),
    "clustered NIG": LDOUP(train, driver=NIG("OU-Z"), **clustered).fit(),
}
scores, quantiles = {}, {}
for name, results in fits.items():
    ahead = results.append(test).get_prediction(start=test.index[0])
    scores[name], quantiles[name] = ahead.logpdf(test), ahead.quantile(LEVELS).to_numpy()

rivals = {"AR(1)-t": {"vol": "Constant"}, "GARCH-t": {}, "GJR-GARCH-t": {"o": 1}}
for name, options in rivals.items():
    model = arch_model(PERCENT * data, mean="AR", lags=1, dist="t", rescale=False, **options)
    held = model.fix(model.fit(last_obs=len(train), disp="off").params)
    nu, mean = held.params["nu"], test - held.resid[test.index] / PERCENT
    sd = held.conditional_volatility[test.index] / PERCENT
    student = stats.t(nu, mean, sd * np.sqrt(1 - 2 / nu))
    scores[name] = pd.Series(student.logpdf(test), test.index)
    quantiles[name] = student.ppf(LEVELS[:, None]).T

gains = pd.DataFrame(scores).sub(scores["GARCH-t"], axis=0)
table = pd.DataFrame({"log score": pd.DataFrame(scores).sum(), "gain": gains.sum()})
table["its s.e."] = gains.std() * np.sqrt(len(test))
for j, level in enumerate(LEVELS):
    sign = 1 if level > 0.5 else -1
    beyond = {name: (sign * (test - q[:, j]) > 0).sum() for name, q in quantiles.items()}
    table[f"{level:.0%} ({len(test) * min(level, 1 - level):.0f})"] = pd.Series(beyond)
print(f"Fitted on {len(train)} days and scored on {len(test)}.")
print(table.round(1).to_string())

pictures = {
    "diagnostics": fits["clustered OUWVAG"].plot_diagnostics(),
    "fan": fits["clustered OUWVAG"].plot_forecast(40),
}
pictures["scores"], ax = plt.subplots(figsize=(9, 4), layout="constrained")
gains.drop(columns=["Gaussian OU", "GARCH-t"]).cumsum().plot(
    ax=ax, xlabel="", title="Log score over arch's GARCH-t"
)
for folder in sys.argv[1:]:
    for name, figure in pictures.items():
        figure.savefig(Path(folder) / f"vix-{name}.png", dpi=80)
