"""Forecasts of what users hold: weights, prices from logs, averages, forwards and payoffs."""
