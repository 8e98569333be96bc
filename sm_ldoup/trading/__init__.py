"""Rules that trade a series between levels: their best levels, their long run, and backtests."""
