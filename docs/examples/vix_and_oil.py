"""From prices to a decision: the model, the half-life, the risk and the levels to trade.

Given a file name, it also draws the rows in their one-step band.
"""

import sys

import numpy as np
from arch.data import crude, vix

from sm_ldoup import OUWVAG, WVAGOU, select_model

log_vix = np.log(vix.load()["vix"]).dropna()

print("The model:")
results = select_model(log_vix).results
print(results.summary())

print("\nHow fast it reverts, in trading days:", results.describe().T, sep="\n")

week = results.get_forecast(5, transform="exp")
print("\nThe VIX over the next week:", week.quantile([0.01, 0.5, 0.99]).round(2), sep="\n")
chance = results.first_passage(np.log(35), 20).iloc[-1]
print(f"The chance of a close at 35 or more within 20 days: {chance:.0%}")

rule = results.trading_rule(cost=0.02)
print("\nThe levels to trade, at a cost of 2%:", np.exp(rule.levels).round(2), sep="\n")

print("\nTwo prices: the spread of the logs of Brent and WTI, by the month:")
oil = OUWVAG(np.log(crude.load()).to_period("M"), coint_rank=1, volatility="clustered").fit()
print(oil.implied().filter(regex="half_life|weight|adjustment", axis=0).round(3))

print("\nThe paper's two models of the VIX, and the end of one simulated year:")
for model in (OUWVAG, WVAGOU):
    plain = model(log_vix, dt=1).fit()
    last = plain.simulate(252, anchor="end", transform="exp", rng=0).iloc[-1]
    print(f"{model.__name__}: a half-life of {plain.half_life:.1f} days, and a VIX of {last:.2f}")

if len(sys.argv) > 1:
    results.plot().savefig(sys.argv[1], dpi=100)
