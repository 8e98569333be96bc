"""Slow, obvious twins of the trading routines. They share no code with the package."""

import numpy as np


def positions_by_loop(x, levels, delay=1, stop=None, max_steps=None):
    """The rule as the manual words it, one row at a time."""
    decided = np.zeros(len(x))
    for side, sign in (("long", 1), ("short", -1)):
        entry, leave = (sign * levels.get(f"{side}_{end}", np.nan) for end in ("entry", "exit"))
        state, age = "flat", 0
        for row, value in enumerate(sign * np.asarray(x)):
            age += 1
            if value >= leave:
                state = "flat"
            elif state == "flat" and value <= entry:
                state, age = "open", 0
            elif state == "open" and (age == max_steps or (stop and value <= entry - stop)):
                state = "waiting"
            decided[row] += sign * (state == "open")
    return np.r_[np.zeros(delay), decided][: len(x)]


def profit_of(x, positions, cost):
    x, before = np.asarray(x), np.r_[0, positions[:-1]]
    return before * np.diff(x, prepend=x[0]) - cost / 2 * np.abs(positions - before)


class Chain:
    """A transition matrix for x' = phi x + shock, on cells whose edges include some levels.

    The shock's distribution function is a plain FFT of its characteristic exponent.
    """

    def __init__(self, exponent, phi, low, high, cells, levels=()):
        edges = np.unique(np.r_[np.linspace(low, high, cells + 1), list(levels)])
        self.x = (edges[1:] + edges[:-1]) / 2
        points, span = 2**15, 3 * (high - low)
        theta = 2 * np.pi * np.fft.fftfreq(points, span / points)
        masses = np.fft.fftshift(np.fft.fft(np.exp(exponent(theta))).real) / points
        upper_ends = (np.arange(points) - points // 2 + 0.5) * span / points
        below = np.interp(edges - phi * self.x[:, None], upper_ends, masses.cumsum())
        below[:, 0], below[:, -1] = 0, 1
        self.matrix = np.diff(below)

    def long_side(self, entry, leave, cost, delay=1, stop=np.inf):
        """The long-run figures for a row, from the stationary law of the cell and the state."""
        x, n = self.x, len(self.x)
        enters, leaves, stops = x <= entry, x >= leave, x <= entry - stop
        law = np.zeros((3, n))
        law[0] = 1 / n
        for _ in range(100_000):
            flat, held, waiting = law @ self.matrix
            new = np.array(
                [
                    flat * ~enters + (held + waiting) * leaves,
                    flat * enters + held * ~(leaves | stops),
                    waiting * ~leaves + held * stops,
                ]
            )
            change, law = np.abs(new - law).sum(), new
            if change < 1e-8:
                break
        trades, move = (flat * enters).sum(), self.matrix @ x - x
        for _ in range(delay):
            move = self.matrix @ move
        return {
            "profit": law[1] @ move - cost * trades,
            "trades": trades,
            "holding_time": law[1].sum() / trades,
            "stop_rate": (held * stops).sum() / trades,
        }
