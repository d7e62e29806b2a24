"""This package brackets the optimum of the belief-state MDP between a certified lower and upper bound.

Beliefs are replaced by a graph of public histories. Both bounds then come from ordinary finite MDPs on
(node, state), which differ only in the cost of a move. For such an MDP and *any* values `h`, the long-run mean cost
lies between the least and the most that a Bellman sweep adds to `h`. So neither bound depends on convergence.

Lower bound (`relaxation.py`). Up to end terms, the leakage of any policy over many slots is the sum of
`H(X' | X, context) - H(S | S', the whole public history)`. The second entropy is at most
`E[-log q(S | S', Y, node, context')]` for every conditional distribution `q`. With `q` fixed that is a cost per
move, and no policy can beat the best policy of that MDP. Mirror descent looks for the `q` that makes it largest.

Upper bound (`upper_bound.py`). For a kernel per node and any distribution `r`, the leakage of a slot is at most
`E[log kernel(Y | node, S) / r(Y | node)]`. Blahut-Arimoto steps lower that.

The bounds differ by what merging histories into one node loses, so the graph is split where that is most
(`splitting.py`). The solver stops when `upper - lower <= tolerance`, or when its budget is spent.

`search.py` is the schedule. `passes.py` does the arithmetic, on several nodes at once and on all cores.
"""
