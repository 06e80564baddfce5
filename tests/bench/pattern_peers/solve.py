"""solve.py SOLVER SIDE AXES MASS SECONDS: mass u - laplace u + u^3 = 10 on a cube, from F alone.

It prints the processor seconds, the function evaluations, and whether |F| fell by 1e-8 within the limit.
"""

import sys
import time

import numpy as np
import proxsnes
from scipy.optimize import newton_krylov

solver, side, axes, mass, limit = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), *map(float, sys.argv[4:6])
calls, start = 0, np.zeros(side**axes)
tolerance = 1e-8 * 10 * np.sqrt(start.size)


def F(x):
    global calls
    calls += 1
    if time.process_time() - begin > limit:
        raise TimeoutError
    u = x.reshape((side,) * axes)
    total = 2.0 * axes * u
    for axis in range(axes):
        t, v = np.moveaxis(total, axis, 0), np.moveaxis(u, axis, 0)
        t[1:] -= v[:-1]
        t[:-1] -= v[1:]
    return (side + 1) ** 2 * total.ravel() + x * (mass + x * x) - 10


def newtonls(method):
    options = {"snes_type": "newtonls", "snes_prox_pattern": "none", "snes_ksp_ew": True, "ksp_type": method}
    options |= {"snes_mf": True, "snes_max_funcs": 10**8, "ksp_max_it": 10**8, "snes_stol": 0}
    return proxsnes.root(F, start, options=options).x


solvers = {
    "root": lambda: proxsnes.root(F, start).x,
    "newton_krylov": lambda: newton_krylov(F, start, f_tol=tolerance, tol_norm=np.linalg.norm, maxiter=10**6),
    "gmres": lambda: newtonls("gmres"),
    "cg": lambda: newtonls("cg"),
}
proxsnes.load()
begin = time.process_time()
try:
    x = solvers[solver]()
except TimeoutError:
    x = start
seconds, limit = time.process_time() - begin, np.inf
print(seconds, calls, int(np.linalg.norm(F(x)) <= 1.01 * tolerance))
