"""The two names under which statsmodels takes a seed."""

import numpy as np

from .._typing import Seed


def seed_from(rng: Seed, random_state: Seed | np.random.RandomState) -> Seed:
    """Whichever was given. A legacy ``RandomState`` is drawn from, so that it moves on."""
    if rng is not None and random_state is not None:
        raise ValueError("Pass rng= or random_state=, not both: they are two names for the seed.")
    seed = random_state if rng is None else rng
    if isinstance(seed, np.random.RandomState):
        return np.random.SeedSequence(seed.randint(2**32, size=4, dtype=np.uint32).tolist())
    return seed
