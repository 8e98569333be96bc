"""Fisher scoring with secant corrections, in a trust region and under constraints.

`problem` is what is maximised, `steps` moves, `stopping` says when that is enough, and `loop`
joins them.
"""
