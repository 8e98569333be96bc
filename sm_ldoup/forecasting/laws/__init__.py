"""The laws of predicted rows about their centres: one innovation, a sum of shocks, or paths."""
