"""root(), and the conversion of numpy's arrays and SciPy's matrices. It runs on the calling process alone."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

from ._library import load, petsc
from ._outcomes import get_bound_multipliers, get_verdict

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray
    from petsc4py.PETSc import SNES, Mat, Vec
    from scipy.optimize import Bounds, OptimizeResult
    from scipy.sparse import csr_matrix, sparray, spmatrix

    Array: TypeAlias = NDArray[np.float64]
    Matrix: TypeAlias = ArrayLike | sparray | spmatrix
    Options: TypeAlias = Mapping[str, object]

_DENSE_LIMIT = 1000  # unknowns, up to which a missing Jacobian is differenced in full
_PROBED = {"snes_mf": True, "snes_prox_pattern": "probe"}  # beyond that; the library then chooses the preconditioner
_STEP, _MOST_REFITS = 1e-8, 5  # of a difference, as a part of its unknown
_PIVOTING_SOLVERS = {"umfpack": "suitesparse", "mumps": "mumps", "superlu": "superlu"}  # and their packages
_OUTCOMES = {
    "no_root": (2, "There is no root, if the function is monotone."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "not_monotone": (1, "No solution was found, and the function is not monotone."),
    "jump": (1, "The function jumps over zero."),
    "stalled_field": (1, "Some equations stalled behind larger ones."),
}
_serial = itertools.count()
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _array(name: str, values: ArrayLike, size: int | None = None) -> Array:
    import numpy as np

    if (given := np.asarray(values)).dtype.kind == "c":
        raise TypeError(f"{name} is complex")
    array: Array = given.astype(float).ravel()
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} entries, not {size}")
    return array


def _sparse(name: str, values: Matrix, rows: int | None, columns: int) -> csr_matrix:
    import numpy as np
    from scipy import sparse

    if np.iscomplexobj(values):
        raise TypeError(f"{name} is complex")
    matrix = sparse.csr_matrix(values if sparse.issparse(values) else np.atleast_2d(values), dtype=float, copy=True)
    if matrix.shape != (shape := (matrix.shape[0] if rows is None else rows, columns)):
        raise ValueError(f"{name} has the shape {matrix.shape}, not {shape}")
    matrix.sum_duplicates()
    return matrix


def _require_finite(**arrays: Array) -> None:
    import numpy as np

    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} has an entry that is not finite")


def _side(what: str, side: ArrayLike | None, open_side: float, size: int) -> Array:
    array = _array(what, open_side if side is None else side)
    return array if array.size == size else _array(what, array.repeat(size) if array.size == 1 else array, size)


def _box(what: str, sides: Any, size: int) -> tuple[Array, Array]:  # noqa: ANN401
    """Return the lower and the upper side. Each is given as an array, a number, or None for an open one."""
    import numpy as np

    if len(sides) != 2:
        raise ValueError(f"{what} must be a scipy.optimize.Bounds or a pair (lower, upper)")
    lower, upper = _side(what, sides[0], -np.inf, size), _side(what, sides[1], np.inf, size)
    box = np.maximum(lower, petsc().NINFINITY), np.minimum(upper, petsc().INFINITY)
    if np.count_nonzero(room := box[0] <= box[1]) < size:
        k = room.argmin()
        raise ValueError(f"{what} leave no room at index {k}: [{lower[k]}, {upper[k]}]")
    return box


def _bounds(bounds: Any, size: int) -> tuple[Array, Array]:  # noqa: ANN401
    if hasattr(bounds, "lb"):
        return _box("the bounds", (bounds.lb, bounds.ub), size)
    if size == 2 and all(isinstance(side, list | tuple) for side in bounds):
        raise ValueError("these bounds could be (lower, upper) or a pair for each unknown; use scipy.optimize.Bounds")
    return _box("the bounds", bounds, size)


def _vec(array: Array) -> Vec:
    vector = petsc().Vec().createSeq(array.size, comm=petsc().COMM_SELF)
    vector.array[:] = array
    return vector


def _csr(matrix: csr_matrix) -> tuple[NDArray[Any], NDArray[Any], Array]:
    return matrix.indptr.astype(petsc().IntType), matrix.indices.astype(petsc().IntType), matrix.data


def _mat(matrix: csr_matrix) -> Mat:
    mat = petsc().Mat().createAIJ(matrix.shape, csr=_csr(matrix), comm=petsc().COMM_SELF)
    mat.assemble()
    return mat


def _freeing(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Free the function's objects after each call. Older releases of petsc4py only put them on a list."""

    @functools.wraps(function)
    def run(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **keywords)
        finally:
            petsc().garbage_cleanup(petsc().COMM_SELF)

    return run


@contextlib.contextmanager
def _solver(kind: str, tol: float | None, options: Options) -> Iterator[SNES]:
    """Lend a SNES that alone sees these options."""
    load()
    prefix = f"proxsnes{next(_serial)}_"
    database, snes = petsc().Options(prefix), petsc().SNES().create(petsc().COMM_SELF)
    options = {**({} if tol is None else {"snes_rtol": tol}), **options}
    try:
        for name, value in options.items():
            database[name.lstrip("-")] = value
        snes.setOptionsPrefix(prefix)
        snes.setType(str(options.get("snes_type", kind)))
        yield snes
    except petsc().Error as error:
        raise error.__cause__ or error from None  # petsc4py 3.26 wraps what the user's function raises
    finally:
        snes.destroy()
        for name in options:
            del database[name.lstrip("-")]


def _result(snes: SNES, x: Vec, solved: bool, **more: object) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    verdict, evidence, _ = get_verdict(snes)
    code = snes.reason
    reason = solved or next((name for name, value in vars(snes.ConvergedReason).items() if value == code), code)
    status, message = _OUTCOMES.get(verdict, (0, "Solved.") if solved else (1, f"No solution was found: {reason}."))
    outcome = {"success": status == 0, "status": status, "message": message, "verdict": verdict}
    return OptimizeResult(
        x=x.getArray(True).copy(), evidence=evidence.array.copy() if evidence else None, nit=snes.its, **outcome, **more
    )


def _direct_solver() -> Options:
    """PETSc's own LU does not pivot."""
    found = (name for name, package in _PIVOTING_SOLVERS.items() if petsc().Sys.hasExternalPackage(package))
    return {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": next(found, "petsc")}


def _set_jacobian(snes: SNES, evaluate: Callable[[Array], csr_matrix], start: Array) -> None:
    def fill(_: SNES, x: Vec, J: Mat, P: Mat) -> None:
        matrix = evaluate(x.array_r.copy())
        rows, columns, _values = P.getValuesCSR()
        if rows.tobytes() + columns.tobytes() == b"".join(part.tobytes() for part in _csr(matrix)[:2]):
            P.setValuesCSR(*_csr(matrix))
        else:
            P.setPreallocationCSR(_csr(matrix))
        P.assemble()
        J.assemble()

    snes.setJacobian(fill, _mat(evaluate(start)))


def _differences(fun: Callable[[Array], Array], x: Array, box: tuple[Array, Array] | None) -> Array:
    """Return forward differences within the bounds. Each step starts as a part of its unknown's size.

    It is refitted until the value that it changes most has changed well above rounding, and well below its own size.
    """
    import numpy as np

    value, columns = fun(x), np.zeros((x.size, x.size))
    lower, upper = box or (np.full(x.size, -np.inf), np.full(x.size, np.inf))
    for j in np.flatnonzero(lower < upper):
        step, point = _STEP * (abs(x[j]) or 1), x.copy()
        for _ in range(_MOST_REFITS):
            ahead = x[j] + step <= upper[j] or upper[j] - x[j] > x[j] - lower[j]
            point[j] = min(x[j] + step, upper[j]) if ahead else max(x[j] - step, lower[j])
            change = fun(point) - value
            columns[:, j] = change / (point[j] - x[j])
            part = np.max(abs(change[value != 0] / value[value != 0]), initial=0)
            if part < _STEP**1.5 and not change[value == 0].any():
                step /= _STEP**0.5
            elif x[j] == 0 and not part < _STEP**0.5:
                step *= _STEP**0.5
            else:
                break
    return columns


@_freeing
def root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Matrix] | None = None,
    bounds: Bounds | tuple[ArrayLike | None, ArrayLike | None] | None = None,
    *,
    args: tuple[object, ...] = (),
    tol: float | None = None,
    options: Options | None = None,
) -> OptimizeResult:
    """Solve fun(x, *args) = 0 with proxnewton. jac(x, *args) returns a dense or a sparse matrix.

    Without jac, a large problem's sparsity pattern is found from fun, and its preconditioner is chosen.
    With bounds, fun may be positive where x is at its lower bound, and negative at its upper one. tol is -snes_rtol,
    and options are PETSc's, such as {"snes_max_it": 200}. The result has x, success, status, message, fun, nit, nfev
    and njev; the verdict and its evidence; and the bounds' multipliers.
    """
    import numpy as np
    from scipy import sparse

    if jac is not None and not callable(jac):
        raise TypeError(f"jac must be a function or None, not {jac!r}")
    start, counts = _array("x0", x0), {"nfev": 0, "njev": 0}
    _require_finite(x0=start)
    size, box = start.size, None if bounds is None else _bounds(bounds, start.size)
    start = start.clip(*box) if box else start

    def evaluate(x: Array) -> Array:
        counts["nfev"] += 1
        return _array("fun's value", fun(x.copy(), *args), size)

    def function(_: SNES, x: Vec, f: Vec) -> None:
        f.array[:] = evaluate(x.array_r)

    def differenced(_: SNES, x: Vec, J: Mat, P: Mat) -> None:
        P.setValues(range(size), range(size), _differences(evaluate, x.array_r.copy(), box))
        P.assemble()
        J.assemble()

    def jacobian(x: Array) -> csr_matrix:
        counts["njev"] += 1
        return _sparse("jac's value", jac(x, *args) if jac else (), size, size)

    differences: Options = {} if jac or size <= _DENSE_LIMIT else _PROBED
    chosen = "snes_mf" in differences or {"snes_mf", "ksp_type", "pc_type"} & set(options or ())
    with _solver("proxnewton", tol, {**differences, **({} if chosen else _direct_solver()), **(options or {})}) as snes:
        x = _vec(start)
        snes.setFunction(function, x.duplicate())
        if jac:
            _set_jacobian(snes, jacobian, start)
        elif size <= _DENSE_LIMIT:
            snes.setJacobian(differenced, _mat(sparse.csr_matrix(np.ones((size, size)))))
        if box:
            snes.setVariableBounds(*map(_vec, box))
        snes.setFromOptions()
        snes.solve(None, x)
        multipliers = get_bound_multipliers(snes).array.copy() if box else np.zeros(size)
        value = snes.getFunction()[0].array.copy()
        return _result(snes, x, snes.reason > 0, fun=value, multipliers=multipliers, **counts)
