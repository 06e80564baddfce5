"""solve.py PEER FILE TOLERANCE SECONDS prints the time, x and the multipliers as JSON. The time is the processor's,
for the peer's set-up and solve. Past the limit, the process is ended. A tolerance of 0 leaves PIQP its defaults."""

import json
import signal
import sys
import time

import numpy as np
import qps
from scipy import sparse


def matrix(entries, rows, columns):
    i, j, values = zip(*entries, strict=True) if entries else ((), (), ())
    return sparse.csc_matrix((values, (i, j)), shape=(rows, columns))


class Data:
    def __init__(self, program):
        self.m, self.n = len(program.rows), len(program.q)
        self.Q, self.A, self.q = (
            matrix(program.Q, self.n, self.n),
            matrix(program.A, self.m, self.n),
            np.array(program.q),
        )
        self.lower, self.upper = np.array(program.rows + program.bounds).T.copy()
        self.stacked = sparse.vstack([self.A, sparse.identity(self.n)], format="csr")
        self.bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.is_row = np.arange(self.m + self.n) < self.m
        self.equal = self.is_row & (self.lower == self.upper)

    def part(self, chosen):
        return self.stacked[chosen].tocsc(), self.lower[chosen], self.upper[chosen]


def with_piqp(data, tolerance):
    import piqp

    others = data.is_row & data.bounded & ~data.equal
    (A, b, _), (G, lower, upper) = data.part(data.equal), data.part(others)
    solver = piqp.SparseSolver()
    if tolerance:
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 0
    yield
    solver.setup(data.Q, data.q, A, b, G, lower, upper, data.lower[data.m :], data.upper[data.m :])
    solver.solve()
    result = solver.result
    yield (
        result.x,
        [(data.equal, result.y), (others, result.z_u - result.z_l), (~data.is_row, result.z_bu - result.z_bl)],
    )


def with_proxqp(data, tolerance):
    from proxsuite import proxqp

    others = data.bounded & ~data.equal
    (A, b, _), (G, lower, upper) = data.part(data.equal), data.part(others)
    yield
    options = {"eps_abs": tolerance, "eps_rel": 0, "eps_duality_gap_abs": tolerance, "eps_duality_gap_rel": 0}
    result = proxqp.sparse.solve(data.Q, data.q, A, b, G, lower, upper, check_duality_gap=True, **options)
    yield result.x, [(data.equal, result.y), (others, result.z)]


def with_osqp(data, tolerance):
    import osqp

    solver, part, triangle = osqp.OSQP(), data.part(data.bounded), sparse.triu(data.Q, format="csc")
    yield
    solver.setup(triangle, data.q, *part, eps_abs=tolerance, eps_rel=0, max_iter=10**9, verbose=False)
    result = solver.solve(raise_error=False)
    yield result.x, [(data.bounded, result.y)]


def main(peer, path, tolerance, limit):
    data = Data(qps.read(path))
    steps = {"piqp": with_piqp, "proxsuite": with_proxqp, "osqp": with_osqp}[peer](data, float(tolerance))
    next(steps)
    signal.setitimer(signal.ITIMER_PROF, float(limit))
    start = time.thread_time()
    x, parts = next(steps)
    seconds = time.thread_time() - start
    signal.setitimer(signal.ITIMER_PROF, 0)
    multipliers = np.zeros(data.m + data.n)
    for chosen, values in parts:
        multipliers[chosen] = values
    print(json.dumps([seconds, np.asarray(x, dtype=float).tolist(), multipliers.tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
