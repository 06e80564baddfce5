"""Coulomb's law: proxsnes/friction.h."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._arrays import _array, _direct_solver, _freeing, _mat, _require_finite, _solver, _sparse, _vec
from ._library import call, checked

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from petsc4py.PETSc import SNES, Mat, Vec
    from scipy.optimize import OptimizeResult
    from scipy.sparse import csr_matrix

    from ._arrays import Array, Matrix, Options

# The steps of the barrier, which ends near a solution or sticks where a contact begins to slide; and of proxpoint.
_BARRIER_STEPS, _PROXIMAL_STEPS = 40, 30


def set_friction(snes: SNES, W: Mat, q: Vec, mu: Vec) -> None:
    """Pose Coulomb's law for the forces r and the velocities Wr + q. The type becomes proxpoint, unless proxmult."""
    call("SNESProxSetFriction", checked(snes, "SNES"), checked(W, "Mat"), checked(q, "Vec"), checked(mu, "Vec"))


class _Contacts:
    """The problem in units in which each contact's normal mobility is 1, and its best forces so far."""

    def __init__(self, W: csr_matrix, q: Array, mu: Array) -> None:
        import numpy as np
        from scipy import sparse

        self.dimension = 2 if q.size == 2 * mu.size else 3
        mobility = W.diagonal()[:: self.dimension]
        self.scale = np.repeat(np.where(mobility > 0, mobility, 1) ** -0.5, self.dimension)
        self.W, self.q, self.mu = (sparse.diags(self.scale) @ W @ sparse.diags(self.scale)).tocsr(), self.scale * q, mu
        self.W.sort_indices()
        self.best, self.least, self.steps = 0 * q, np.inf, 0
        self.judge(self.best)

    def judge(self, forces: Array) -> float:
        """Return the natural residual over the norm of q, as velocities, and keep the forces if they are the best."""
        import numpy as np

        r, u = forces.reshape(-1, self.dimension), (self.W @ forces + self.q).reshape(-1, self.dimension)
        normal, tangent = r[:, 0] - u[:, 0] - self.mu * np.linalg.norm(u[:, 1:], axis=1), r[:, 1:] - u[:, 1:]
        length = np.linalg.norm(tangent, axis=1)
        height = np.maximum(np.maximum(normal, (normal + self.mu * length) / (1 + self.mu**2)), 0)
        part = np.minimum(1, self.mu * height / np.where(length > 0, length, 1))
        residual = np.linalg.norm((r - np.c_[height, part[:, None] * tangent]).ravel() / self.scale)
        residual += np.finfo(float).eps * np.linalg.norm(forces / self.scale)  # large forces round u away
        error = float(residual and residual / np.linalg.norm(self.q / self.scale))
        if error < self.least:
            self.best, self.least = forces.copy(), error
        return error

    def improve(self, kind: str, start: Array, tol: float, options: Options) -> None:
        def test(snes: SNES, step: int, _: object) -> int:
            if self.judge(snes.getSolution().array_r) <= tol:
                return int(snes.ConvergedReason.CONVERGED_FNORM_RELATIVE)
            return int(snes.ConvergedReason.DIVERGED_MAX_IT) if step >= snes.max_it else 0

        with _solver(kind, None, {**_direct_solver(), **options}) as snes:
            set_friction(snes, _mat(self.W), _vec(self.q), _vec(self.mu))
            snes.setConvergenceTest(test)
            snes.setFromOptions()
            snes.solve(None, x := _vec(start))
            self.judge(x.array_r)
            self.steps += snes.its


@_freeing
def solve_friction(
    W: Matrix, q: ArrayLike, mu: ArrayLike, *, tol: float = 1e-8, options: Options | None = None
) -> OptimizeResult:
    """Find contact forces r and velocities u = Wr + q that obey Coulomb's law.

    Each contact has a normal entry and then two tangential ones, or one in the plane; mu has a friction coefficient for
    each, or one for all in space. The problem is not monotone, so a solve may fail. proxmult's barrier is tried first,
    then proxpoint from the best forces so far, and from none. options are PETSc's, for all three.

    The result has x, which is r; u; success, status, message and nit; and the error, which success has below tol.
    """
    import numpy as np
    from scipy.optimize import OptimizeResult

    free = _array("q", q)
    delassus = _sparse("W", W, free.size, free.size)
    slopes = _array("mu", mu if np.ndim(mu) else np.full(free.size // 3, mu))
    _require_finite(W=delassus.data, q=free, mu=slopes)
    if free.size not in (2 * slopes.size, 3 * slopes.size) or (slopes < 0).any():
        raise ValueError("mu must not be negative, and q must have three entries for each of its own, or two")
    contacts = _Contacts(delassus, free, slopes)
    barrier: Options = {"snes_prox_route": "barrier", "snes_max_it": _BARRIER_STEPS}
    proximal: Options = {"snes_max_it": _PROXIMAL_STEPS}
    for kind, own, afresh in ("proxmult", barrier, True), ("proxpoint", proximal, False), ("proxpoint", proximal, True):
        if contacts.least > tol:
            contacts.improve(kind, 0 * free if afresh else contacts.best, tol, {**own, **(options or {})})
    forces, success = contacts.scale * contacts.best, bool(contacts.least <= tol)
    outcome = {
        "success": success,
        "status": int(not success),
        "message": "Solved." if success else "No solution was found.",
    }
    return OptimizeResult(x=forces, u=delassus @ forces + free, error=contacts.least, nit=contacts.steps, **outcome)
