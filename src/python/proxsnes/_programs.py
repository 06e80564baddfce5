"""LPs, QPs and cone programs in numpy's arrays and SciPy's matrices. Each is solved on the calling process alone."""

from __future__ import annotations

import contextlib
import ctypes
import operator
import weakref
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ._arrays import _array, _bounds, _box, _freeing, _mat, _require_finite, _result, _solver, _sparse, _vec
from ._constraints import get_residuals, set_constraints, set_quadratic_objective
from ._library import call, petsc, wrapped
from ._operators import Operator

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from petsc4py.PETSc import Vec
    from scipy.optimize import Bounds, OptimizeResult
    from scipy.sparse import csr_matrix

    from ._arrays import Array, Matrix, Options

# What a matrix with a unit diagonal may lack of semidefiniteness. The first is nothing; the last is the command's.
_ROUNDINGS = (1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5)
_SHIFT_SHARE = 1e-3  # of q: the most that an enlarged diagonal may add to the gradient
_KINDS = {"zero": "zero", "z": "zero", "nonnegative": "nonnegative", "nonneg": "nonnegative", "l": "nonnegative"}
_KINDS |= {"soc": "soc", "q": "soc"}
_KEEP: Any = object()


def _convexity_shift(P: csr_matrix) -> float:
    """Return the part of its diagonal that P needs to be semidefinite, and refuse more than rounding explains.

    Without pivoting, a definite matrix has positive pivots only. The scaling makes the test free of units.
    """
    import numpy as np
    from scipy import sparse
    from scipy.sparse.linalg import splu

    diagonal = P.diagonal()
    scale = sparse.diags(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    scaled = scale @ P @ scale
    if abs(scaled - scaled.T).max() > _ROUNDINGS[-1]:
        raise ValueError("P is not symmetric; give both of its triangles")
    scaled = (scaled + scaled.T) / 2
    sums = np.ravel(abs(scaled).sum(axis=1))
    for rounding in () if sums[diagonal <= 0].any() else _ROUNDINGS:
        if sums.max() <= 2 + _ROUNDINGS[0]:  # the diagonal dominates
            return 0
        shifted = (scaled + rounding * sums.max() * sparse.identity(sums.size)).tocsc()
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        if (factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all():
            return 0 if rounding == _ROUNDINGS[0] else float(rounding * sums.max())
    raise ValueError("P is not positive semidefinite, so the problem is not convex")


class _Program:
    """A proxmult with an objective and a constraint's matrix."""

    def __init__(self, P: Matrix | None, q: ArrayLike, A: Matrix | None, tol: float | None, options: Options) -> None:
        from scipy import sparse

        linear = _array("q", q)
        size = linear.size
        hessian = sparse.csr_matrix((size, size)) if P is None else _sparse("P", P, size, size)
        rows = sparse.csr_matrix((0, size)) if A is None else _sparse("A", A, None, size)
        _require_finite(P=hessian.data, q=linear, A=rows.data)
        self._shift = _convexity_shift(hessian) if hessian.nnz else 0
        self._hessian = (hessian + hessian.T) / 2 if hessian.nnz else hessian
        self._rows, self._size = rows.shape
        self._Q, self._q, self._A, self._x = _mat(self._hessian), _vec(linear), _mat(rows), _vec(0 * linear)
        self._multipliers: list[Vec] = []
        stack = contextlib.ExitStack()
        self._close = weakref.finalize(self, stack.close)
        self._snes = stack.enter_context(_solver("proxmult", tol, options))
        set_quadratic_objective(self._snes, self._Q, self._q)
        self._snes.setFromOptions()
        if self._snes.getType() != "proxmult":
            raise ValueError(f"a QP needs the snes_type proxmult, not {self._snes.getType()}")

    def _run(self) -> OptimizeResult:
        self._x.set(0)
        self._snes.solve(None, self._x)
        if not self._multipliers:  # later solves write into the same vectors
            handles = ctypes.c_void_p(), ctypes.c_void_p()
            call("SNESProxGetMultipliers", self._snes, *map(ctypes.byref, handles))
            self._multipliers = [wrapped("Vec", handle.value) for handle in handles]
        residuals, (y, z) = get_residuals(self._snes), (vector.getArray(True).copy() for vector in self._multipliers)
        return _result(self._snes, self._x, residuals.met, fun=residuals.objective, y=y, z=z, residuals=residuals)

    def _run_shifted(self) -> OptimizeResult | None:
        """Return the solution for an enlarged diagonal, unless it rests on that."""
        from scipy import sparse

        diagonal = self._shift * self._hessian.diagonal()
        set_quadratic_objective(self._snes, _mat(self._hessian + sparse.diags(diagonal)), self._q)
        result, cost = self._run(), abs(self._q.array_r).max()
        set_quadratic_objective(self._snes, self._Q, self._q)
        result.fun -= diagonal @ result.x**2 / 2
        result.message += " P was made semidefinite."
        return (
            result if result.success and (not cost or abs(diagonal * result.x).max() <= _SHIFT_SHARE * cost) else None
        )

    def solve(self) -> OptimizeResult:
        """Solve the problem with its present data. The result is as for solve_qp()."""
        result = self._run()
        return (self._run_shifted() if result.status == 1 and self._shift else None) or result


class QP(_Program):
    """A QP that is checked and converted once, and solved for many vectors. The arguments are those of solve_qp()."""

    def __init__(
        self,
        P: Matrix | None,
        q: ArrayLike,
        A: Matrix | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        bounds: Bounds | tuple[ArrayLike | None, ArrayLike | None] | None = None,
        *,
        tol: float | None = None,
        options: Options | None = None,
    ) -> None:
        super().__init__(P, q, A, tol, options or {})
        if (A is None) != (lower is None and upper is None):
            raise ValueError("give A together with lower, upper or both; limits on x itself are its bounds")
        self._sides = _box("lower and upper", (lower, upper), self._rows)
        set_constraints(self._snes, self._A, None, Operator("box", *map(_vec, self._sides)))
        self.update(bounds=bounds)
        box, handles = ctypes.c_void_p(), (ctypes.c_void_p(), ctypes.c_void_p())
        call("SNESProxGetConstraintOperator", self._snes, ctypes.byref(box))
        call("ProxOperatorGetBounds", box, None, ctypes.byref(handles[0]), None, ctypes.byref(handles[1]))
        self._side_vectors = [wrapped("Vec", handle.value) for handle in handles]

    def update(
        self,
        q: ArrayLike = _KEEP,
        lower: ArrayLike | None = _KEEP,
        upper: ArrayLike | None = _KEEP,
        bounds: Bounds | tuple[ArrayLike | None, ArrayLike | None] | None = _KEEP,
    ) -> None:
        """Replace the vectors that are given. None opens a side. After an error, none has changed."""
        linear = sides = box = None
        if q is not _KEEP:
            _require_finite(q=(linear := _array("q", q, self._size)))
        if lower is not _KEEP or upper is not _KEEP:
            given = self._sides[0] if lower is _KEEP else lower, self._sides[1] if upper is _KEEP else upper
            sides = _box("lower and upper", given, self._rows)
        if bounds is not _KEEP:
            box = _bounds((None, None) if bounds is None else bounds, self._size)
        if linear is not None:
            self._q.array = linear
        if sides:
            self._sides = sides
            for vector, side in zip(self._side_vectors, sides, strict=True):
                vector.getArray()[:] = side
        if box:
            self._snes.setVariableBounds(*map(_vec, box))


@_freeing
def solve_qp(
    P: Matrix | None,
    q: ArrayLike,
    A: Matrix | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    bounds: Bounds | tuple[ArrayLike | None, ArrayLike | None] | None = None,
    *,
    tol: float | None = None,
    options: Options | None = None,
) -> OptimizeResult:
    """Minimize x'Px / 2 + q'x with lower <= Ax <= upper and x within its bounds, by proxmult. None for P makes an LP.

    Rounding may have left P slightly indefinite. If the solve then fails, P's diagonal is enlarged as much as it needs.

    tol and options are as for root(). The result has x, success, status, message, fun and nit; the verdict and its
    evidence; the residuals; and the multipliers y and z, with Px + q + A'y + z = 0.
    """
    return QP(P, q, A, lower, upper, bounds, tol=tol, options=options).solve()


def _product(cones: Iterable[tuple[str, int]] | Mapping[str, Any], rows: int) -> Operator:
    import numpy as np

    if isinstance(cones, Mapping):
        order = {"zero": 0, "nonnegative": 1, "soc": 2}
        names = sorted(cones, key=lambda name: order.get(_KINDS.get(name, ""), 0))
        cones = [(name, size) for name in names for size in np.ravel(cones[name]).tolist()]
    pairs = [(_KINDS.get(kind), operator.index(size)) for kind, size in cones]
    if any(kind is None or size < 0 for kind, size in pairs):
        raise ValueError('each cone must be "zero", "nonnegative" or "soc", with a size that is not negative')
    sizes = np.array([size for _, size in pairs], dtype=int)
    if sizes.sum() != rows:
        raise ValueError(f"the cones have {sizes.sum()} entries, but A has {rows} rows")
    conic = np.array([kind == "soc" and size > 0 for kind, size in pairs], dtype=bool)
    numbers = np.repeat(np.where(conic, conic.cumsum() - 1, -1), sizes).astype(petsc().IntType)
    upper: Array = np.repeat([0.0 if kind == "zero" else petsc().INFINITY for kind, _ in pairs], sizes)
    if not conic.any():
        return Operator("box", 0.0, _vec(upper))
    return Operator("socbox", 0.0, _vec(upper), groups=petsc().IS().createGeneral(numbers, comm=petsc().COMM_SELF))


@_freeing
def solve_conic(
    P: Matrix | None,
    q: ArrayLike,
    A: Matrix,
    b: ArrayLike,
    cones: Iterable[tuple[str, int]] | Mapping[str, Any],
    *,
    tol: float | None = None,
    options: Options | None = None,
) -> OptimizeResult:
    """Minimize x'Px / 2 + q'x with Ax - b in a product of cones, by proxmult.

    cones lists pairs of "zero", "nonnegative" or "soc" and a size, in the order of the rows. In a second-order cone the
    first entry is at least the norm of the others. A mapping such as {"zero": 2, "soc": [3, 3]} has the three kinds in
    that order. The rest is as for solve_qp(): Px + q + A'y = 0, so -y is in the dual cones.
    """
    program = _Program(P, q, A, tol, options or {})
    _require_finite(b=(vertex := _array("b", b, program._rows)))
    set_constraints(program._snes, program._A, _vec(vertex), _product(cones, program._rows))
    return program.solve()
