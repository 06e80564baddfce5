"""loop.py MASSES HORIZON steers a chain of masses and springs to rest with limited forces, against noise. It prints the
unknowns, and the best mean time of an update and a solve by proxsnes.QP and by PIQP. Their answers must agree."""

import json
import sys
import time

import numpy as np
import piqp
import proxsnes
from scipy import linalg, sparse

STEPS, ROUNDS, PERIOD = 100, 7, 0.3


def dynamics(masses, horizon):
    """The rows say that the first state is given, and that each other one follows. The forces are the last unknowns."""
    rates = np.eye(3 * masses, k=masses)
    rates[masses : 2 * masses, :masses] = linalg.toeplitz(np.r_[-2, 1, np.zeros(masses)][:masses])
    step, push = np.hsplit(linalg.expm(PERIOD * rates)[: 2 * masses], [2 * masses])
    states = sparse.identity(len(step) * (horizon + 1)) - sparse.kron(np.eye(horizon + 1, k=-1), step)
    return sparse.hstack([states, -sparse.kron(np.eye(horizon + 1, horizon, -1), push)], "csc")


def main(masses, horizon):
    A, random = dynamics(masses, horizon), np.random.default_rng(0)
    is_state, b = np.arange(A.shape[1]) < A.shape[0], np.zeros(A.shape[0])
    P, limit = sparse.diags(np.where(is_state, 1, 0.1), format="csc"), np.where(is_state, 10, 0.5)
    kept, peer = proxsnes.QP(P, 0 * limit, A, b, b, (-limit, limit)), piqp.SparseSolver()
    peer.settings.eps_duality_gap_abs = peer.settings.eps_duality_gap_rel = 1e-12  # or else x has three digits
    peer.setup(P, 0 * limit, A, b, None, None, None, -limit, limit)

    def ours(b):
        kept.update(lower=b, upper=b)
        return kept.solve().x

    def theirs(b):
        peer.update(b=b)
        peer.solve()
        return peer.result.x.copy()

    sides, state = [], np.r_[np.linspace(-2, 2, masses), np.zeros(masses)]
    for _ in range(STEPS):
        sides.append(np.r_[state, b[state.size :]])
        assert abs((x := ours(sides[-1])) - theirs(sides[-1])).max() < 1e-4
        state = x[state.size : 2 * state.size] + 0.1 * random.normal(size=state.size)
    times = {ours: [], theirs: []}
    for solve in ROUNDS * [ours, theirs]:
        begin = time.process_time()
        for side in sides:
            solve(side)
        times[solve].append((time.process_time() - begin) / STEPS)
    print(json.dumps([limit.size, *map(min, times.values())]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
