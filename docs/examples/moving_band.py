"""Next-day bands for the price of oil, out of sample. Pass a file name to save the picture."""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from arch.data import wti

from sm_ldoup import OUWVAG, FitWarning

warnings.simplefilter("ignore", FitWarning)  # oil hardly reverts, and the fit says so

log_price = np.log(wti.load()["DCOILWTICO"]).dropna()
known, later = log_price["2004":"2013"], log_price["2014":"2018"]
change = 100 * np.expm1(log_price.diff()[later.index])

figure, ax = plt.subplots(figsize=(9, 3.4), layout="constrained")
for volatility in ("clustered", "constant"):
    results = OUWVAG(known, dt=1, volatility=volatility).fit()
    band = results.append(later).get_prediction(start=later.index[0]).conf_int(alpha=0.02)
    lower, upper = 100 * np.expm1(band.sub(log_price.shift()[later.index], axis=0)).to_numpy().T
    print(f"{volatility}: {((change < lower) | (change > upper)).mean():.1%} outside the 98% band")
    label = f'volatility="{volatility}"'
    if volatility == "clustered":
        ax.fill_between(later.index, lower, upper, color="C0", alpha=0.3, linewidth=0, label=label)
    else:
        ax.plot(later.index, np.c_[lower, upper], "C1--", linewidth=1, label=[label, None])

ax.plot(change, ".", color="0.2", markersize=2)
ax.set(title="WTI crude: 98% band for the next day, fitted to 2004-2013", ylabel="change, %")
ax.margins(x=0)
ax.legend(loc="upper right", frameon=False)
for name in sys.argv[1:]:
    figure.savefig(name, dpi=90)
