"""What the Python module hands over reaches the solvers, and what it reads is right. Runs on any number of ranks."""

import contextlib
import gc
import io
import math
import re
import sys
import tempfile
import unittest
from pathlib import Path

from needs import require_modules
from programs import SOURCE

require_modules("petsc4py")

import numpy as np  # noqa: E402
import proxsnes  # noqa: E402
from petsc4py import PETSc  # noqa: E402

SIZE = 12
TARGET = np.random.default_rng(1).normal(size=SIZE)
proxsnes.load()


def vector(values):
    x = PETSc.Vec().createMPI(len(values))
    x.array = np.asarray(values)[slice(*x.owner_range)]
    return x


def matrix(rows):
    A = PETSc.Mat().createAIJ(rows.shape, nnz=(rows.shape[1], rows.shape[1]))
    for i in range(*A.owner_range):
        A.setValues(i, range(rows.shape[1]), rows[i])
    A.assemble()
    return A


def solver(kind, J=None, b=TARGET):
    """Return a SNES for F(x) = Jx - b, by default with J = I."""
    J, b = matrix(np.eye(SIZE) if J is None else J), vector(b)
    snes = PETSc.SNES().create()
    snes.setType(kind)
    snes.setFunction(lambda _, x, f: J.multAdd(x, -b, f), b.duplicate())
    snes.setJacobian(lambda *_: None, J)
    snes.setTolerances(rtol=1e-10)
    return snes


def solve(snes):
    x = vector(np.zeros(SIZE))
    snes.solve(None, x)
    return x


def written(write):
    """Return what write(viewer) prints, on every rank that has the text; and on the others None."""
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name)
        write(viewer)
        viewer.flush()
        return file.read() if PETSc.COMM_WORLD.rank == 0 else None


class Case(unittest.TestCase):
    def assert_near(self, x, expected, tolerance=1e-7):
        self.assertLess((x - vector(expected)).norm(), tolerance)

    def assert_writes(self, write, pattern):
        if (text := written(write)) is not None:
            self.assertRegex(text, pattern)


class Equations(Case):
    def test_metric_shapes_the_step(self):
        """One step with c = 1 from 0 solves (I + A) x = b. The SNES alone keeps the metric alive."""
        weights = np.arange(1.0, SIZE + 1)
        snes = solver("vmnpm")
        proxsnes.set_metric(snes, matrix(np.diag(weights)))
        gc.collect()
        snes.setOptionsPrefix("step_")
        PETSc.Options().insertString("-step_snes_prox_c 1 -step_snes_max_it 1")
        snes.setFromOptions()
        self.assert_near(solve(snes), TARGET / (1 + weights))

    def test_bound_multipliers(self):
        snes = solver("proxnewton")
        snes.setVariableBounds(vector(np.full(SIZE, -0.2)), vector(np.full(SIZE, 0.4)))
        answer = TARGET.clip(-0.2, 0.4)
        self.assert_near(solve(snes), answer)
        self.assert_near(proxsnes.get_bound_multipliers(snes), answer - TARGET)
        self.assertEqual(proxsnes.get_verdict(snes)[:2], ("none", None))

    def test_no_root_with_evidence_that_outlives_the_snes(self):
        snes = solver("proxnewton", np.diag([1.0] * (SIZE - 1) + [0]))
        solve(snes)
        verdict = proxsnes.get_verdict(snes)
        snes.destroy()
        self.assertEqual(verdict.name, "no_root")
        self.assert_near(verdict.evidence, [0] * (SIZE - 1) + [-TARGET[-1]], 1e-5)
        self.assertGreater(verdict.size, 100)


class Settings(Case):
    def test_each_parameter_is_its_option(self):
        values = {"c": 2.0, "c_growth": 1.5, "sigma": 0.25, "tau": 1.25, "criterion": "hybrid", "metric": "diagonal"}
        values |= {"confirm": False, "fields": False}
        point = {"rho": 0.125, "metric_change": 3.0, "metric_lower": 0.5, "metric_upper": 4.0, "kernel": "entropy"}
        point |= {"kernel_weight": 0.75, "secant": "bfgs", "secant_memory": 7, "secant_radius": 6.0}
        for kind, given in {
            "vmnpm": values | {"remedy": "newton", "acceleration": "none", "acceleration_memory": 9},
            "proxpoint": point,
            "proxmult": {"route": "ips", "system": "condensed", "quadratic": True, "time_limit": 8.0},
        }.items():
            by_call, by_option = solver(kind), solver(kind)
            defaults = proxsnes.get_parameters(by_call)
            for name, value in given.items():
                proxsnes.set_parameters(by_call, **{name: value})
                PETSc.Options()[f"{kind}_snes_prox_{name}"] = value
            by_option.setOptionsPrefix(f"{kind}_")
            by_option.setFromOptions()
            self.assertEqual(proxsnes.get_parameters(by_call), defaults | given)
            self.assertEqual(proxsnes.get_parameters(by_option), defaults | given)
            proxsnes.set_parameters(by_call, **defaults)
            self.assertEqual(proxsnes.get_parameters(by_call), defaults)
        self.assertEqual((defaults["c"], defaults["time_limit"]), (None, math.inf))
        self.assertEqual(defaults.keys(), proxsnes.Parameters.__annotations__.keys())

    def test_bad_parameters_change_nothing(self):
        snes = solver("vmnpm")
        before = proxsnes.get_parameters(snes)
        self.assertRaisesRegex(TypeError, "no parameter sgima", proxsnes.set_parameters, snes, c=1, sgima=0.5)
        self.assertRaisesRegex(ValueError, "among auto, shrink", proxsnes.set_parameters, snes, c=1, remedy="rest")
        for bad in {"secant_memory": 2**70}, {"secant_memory": 1.5}, {"confirm": "no"}, {"tau": None}:
            self.assertRaises(TypeError, proxsnes.set_parameters, snes, c=1, **bad)
        self.assertRaises(PETSc.Error, proxsnes.set_parameters, snes, sigma=1)
        self.assertEqual(proxsnes.get_parameters(snes), before)

    def test_sweep(self):
        upper = np.triu(np.ones((SIZE, SIZE)))
        pc, y = PETSc.PC().create(), vector(TARGET)
        pc.setOperators(matrix(upper))
        pc.setType("sweep")
        proxsnes.set_sweep_parameters(pc, direction="backward")
        self.assertEqual(proxsnes.get_sweep_parameters(pc), {"direction": "backward", "metric": False})
        pc.apply(vector(upper @ np.arange(SIZE)), y)
        self.assert_near(y, np.arange(SIZE))


class Reports(Case):
    def test_sweepmg(self):
        upper = np.eye(SIZE) - np.eye(SIZE, k=1)
        pc, y = PETSc.PC().create(), vector(TARGET)
        pc.setOperators(matrix(upper))
        pc.setType("sweepmg")
        proxsnes.set_sweepmg_parameters(pc, coarse_size=SIZE)
        self.assertEqual(proxsnes.get_sweepmg_parameters(pc), {"coarse_size": SIZE, "steps": 1})
        pc.apply(vector(upper @ np.arange(SIZE)), y)
        self.assert_near(y, np.arange(SIZE))
        self.assertEqual(proxsnes.get_sweepmg_counts(pc), (1, 1, 2))

    def test_steps(self):
        """With c = 2 and the metric I, the first point solves 2 (y - b) + y = 0."""
        snes, steps, metric = solver("proxpoint"), [], matrix(np.eye(SIZE))
        proxsnes.set_metric(snes, metric)
        self.assertEqual(proxsnes.get_metric(snes), metric)
        proxsnes.set_parameters(snes, c=2, sigma=1e-6)
        snes.setMonitor(lambda snes, *_: steps.append(proxsnes.get_step(snes)))
        solve(snes)
        self.assertEqual((steps[1].c, steps[1].sweeps), (2, 0))
        self.assert_near(steps[1].metric * vector(TARGET), TARGET)
        self.assertGreater(steps[1].inner, 0)
        self.assert_near(steps[1].y, TARGET * 2 / 3, 1e-5)
        self.assert_near(steps[1].v, -TARGET / 3, 1e-5)
        self.assertEqual(proxsnes.get_inner_snes(snes).getOptionsPrefix(), "prox_")

    def test_monitor_sweeps_and_fields(self):
        snes = solver("vmnpm")

        def monitored(viewer):
            snes.setMonitor(proxsnes.monitor, args=(viewer,))
            solve(snes)

        self.assert_writes(monitored, r"1 Prox residual .* sweeps \d+")
        self.assertGreaterEqual(proxsnes.get_sweeps(snes), snes.its)
        self.assertLessEqual(proxsnes.get_levels(snes), 1)
        ((_, norm),) = proxsnes.get_field_residuals(snes)
        self.assertAlmostEqual(norm, snes.norm, delta=1e-9)

    def test_spectrum(self):
        J, direction = np.diag(np.arange(SIZE) - 2.0), vector(TARGET)
        snes = solver("proxnewton", J + 3 * np.eye(SIZE))
        spectrum = proxsnes.compute_matrix_spectrum(matrix(J), direction)
        np.testing.assert_allclose(spectrum[:2], [-2, SIZE - 3], rtol=1e-2)
        self.assertEqual(spectrum[3:6], (True, False, True))
        self.assertAlmostEqual(direction.norm(PETSc.NormType.INFINITY), 1, delta=1e-2)
        self.assert_writes(lambda viewer: proxsnes.view_spectrum(spectrum, viewer), "not monotone")
        self.assert_writes(lambda viewer: (proxsnes.set_spectrum_viewer(snes, viewer), solve(snes)), "least eigenvalue")
        self.assertEqual(proxsnes.get_spectrum_viewer(snes).getType(), "ascii")
        np.testing.assert_allclose(proxsnes.compute_spectrum(snes)[:4], [1, SIZE, 0, 0], rtol=1e-2)
        np.testing.assert_allclose(proxsnes.compute_metric_bounds(snes.getJacobian()[0]), [1, SIZE, 1], rtol=1e-2)


class Callbacks(Case):
    def test_resolvent_and_sequence(self):
        """T(y) = y - TARGET. Each step's error is allowed by the sequence."""
        asked, accurate = [], []

        def resolvent(snes, c, z, y, v):
            ((z + vector(c * TARGET)) / (1 + c)).copy(y)
            v.waxpy(-1, vector(TARGET), y)
            accurate.append(proxsnes.is_accurate(snes, y, v))

        snes = PETSc.SNES().create()
        snes.setType("proxpoint")
        proxsnes.set_resolvent(snes, resolvent)
        proxsnes.set_sequence(snes, lambda _, k: asked.append(k) or 0.5**k)
        proxsnes.set_parameters(snes, criterion="summable")
        gc.collect()
        self.assert_near(solve(snes), TARGET, 1e-6)
        self.assertEqual(sorted(set(asked))[:2], [0, 1])
        self.assertEqual(set(accurate), {True})

    def test_kernel(self):
        """With h = |x|^2, no weight and c = 1, the first point solves (y - b) + 2 y = 0."""
        snes, points = solver("proxpoint"), []
        proxsnes.set_kernel_functions(
            snes,
            lambda x, g: (x * 2).copy(g),
            lambda g, x, slope: ((g / 2).copy(x), slope.set(0.5)),
            lambda x, y: (x - y).norm() ** 2,
        )
        proxsnes.set_parameters(snes, c=1, kernel_weight=0, sigma=1e-6)
        snes.setMonitor(lambda snes, *_: points.append(proxsnes.get_step(snes).y))
        gc.collect()
        self.assert_near(solve(snes), TARGET, 1e-6)
        self.assert_near(points[1], TARGET / 3, 1e-5)


class Operators(Case):
    def resolve(self, operator):
        """With F(x) = x - TARGET, the root of F + T is T's resolvent at TARGET."""
        snes = solver("proxpoint")
        proxsnes.set_operator(snes, operator)
        x = solve(snes)
        self.assertGreater(snes.reason, 0)
        return x

    def test_numbers_and_vectors(self):
        w = np.linspace(0.1, 1, SIZE)
        self.assert_near(self.resolve(proxsnes.Operator("box", lower=0)), TARGET.clip(0))
        self.assert_near(self.resolve(proxsnes.Operator("box", upper=vector(w))), TARGET.clip(None, w))
        self.assert_near(self.resolve(proxsnes.Operator("l1", weight=vector(w))), TARGET - TARGET.clip(-w, w))
        self.assert_near(self.resolve(None), TARGET)

    def test_shell(self):
        """T(x) = x, whose derivative is given half as a diagonal and half as a matrix."""

        def derivative(c, _, d):
            d.set(0.5 / (1 + c))
            return matrix(np.eye(SIZE) * 0.5 / (1 + c))

        shell = proxsnes.Operator("shell", resolvent=lambda c, x, y: (x / (1 + c)).copy(y), derivative=derivative)
        self.assert_near(self.resolve(shell), TARGET / 2)
        self.assert_near(proxsnes.resolvent_derivative(shell, 3, vector(TARGET)) * vector(TARGET), TARGET / 4)

    def test_without_a_solver(self):
        box, snes = proxsnes.Operator("box", lower=0), solver("proxpoint")
        self.assert_near(proxsnes.resolvent(box, 1, vector(TARGET)), TARGET.clip(0))
        d, U, S = proxsnes.get_derivative_parts(proxsnes.resolvent_derivative(box, 1, vector(TARGET)))
        self.assert_near(d, TARGET > 0)
        self.assertEqual((U, S, proxsnes.get_operator(snes)), (None, None, None))
        self.assert_writes(lambda viewer: proxsnes.view_operator(box, viewer), "box")
        proxsnes.set_operator(snes, box)
        self.assertIs(proxsnes.get_operator(snes), box)

    def test_groups_and_center(self):
        groups = PETSc.IS().createGeneral([i % 2 for i in range(*vector(TARGET).owner_range)])
        offsets = (TARGET - 1).reshape(-1, 2)
        ball = proxsnes.Operator("ball", weight=0.5, groups=groups, center=vector(np.ones(SIZE)))
        self.assert_near(self.resolve(ball), 1 + (0.5 * offsets / np.linalg.norm(offsets, axis=0)).ravel())


class Constraints(Case):
    def test_equalities(self):
        A, b = np.random.default_rng(2).normal(size=(4, SIZE)), np.arange(4.0)
        y = np.linalg.solve(A @ A.T, A @ TARGET - b)
        snes = solver("proxmult")
        proxsnes.set_constraints(snes, matrix(A), vector(b))
        self.assert_near(solve(snes), TARGET - A.T @ y, 1e-5)
        self.assert_near(proxsnes.get_multipliers(snes).y, y, 1e-5)

    def test_residuals_and_warm_start(self):
        """The nearest point to TARGET whose entries sum to 20 or more."""
        snes, shift, box = solver("proxmult"), (20 - TARGET.sum()) / SIZE, proxsnes.Operator("box", lower=20)
        A = matrix(np.ones((1, SIZE)))
        proxsnes.set_constraints(snes, A, None, box)
        self.assertEqual(proxsnes.get_constraints(snes), (A, None, box))
        proxsnes.set_parameters(snes, quadratic=True, constant=TARGET @ TARGET / 2)
        x, residuals, cold = solve(snes), proxsnes.get_residuals(snes), snes.its
        self.assertAlmostEqual(residuals.objective, SIZE * shift**2 / 2, delta=1e-6)
        self.assertEqual((max(residuals[:3]), *residuals[4:]), (snes.norm, True, False))
        proxsnes.set_multipliers(snes, *proxsnes.get_multipliers(snes))
        snes.solve(None, x)
        self.assertLess(snes.its, cold)
        self.assertRaisesRegex(PETSc.Error, "only during a solve", proxsnes.get_newton_weights, snes)

    def ball_solver(self, function, with_hessian):
        """Return a SNES that keeps |x|^2 / 2 <= 1/2, through a row that each rank fills for its own entries."""

        def jacobian(_, x, A):
            A.setValues(0, range(*x.owner_range), x.array_r)
            A.assemble()

        def hessian(_, x, y, H):
            H.zeroEntries()
            H.shift(y.sum())

        snes, A = solver("proxmult"), matrix(np.ones((1, SIZE)))
        second = (matrix(np.eye(SIZE)), hessian) if with_hessian else None
        proxsnes.set_nonlinear_constraints(snes, function, A, jacobian, proxsnes.Operator("box", upper=0.5), second)
        gc.collect()
        return snes

    def test_nonlinear(self):
        length = np.linalg.norm(TARGET)
        for with_hessian in False, True:
            snes = self.ball_solver(lambda _, x, c: c.set(x.dot(x) / 2), with_hessian)
            self.assert_near(solve(snes), TARGET / length, 1e-5)
            self.assert_near(proxsnes.get_multipliers(snes).y, [length - 1], 1e-5)

    def test_exception_in_a_callback_ends_the_solve(self):
        snes = self.ball_solver(lambda *_: 1 / 0, False)
        with contextlib.redirect_stderr(io.StringIO()) as printed, self.assertRaises(PETSc.Error):
            solve(snes)
        self.assertIn("ZeroDivisionError", printed.getvalue())


class Misuse(Case):
    def test_the_library_s_message_arrives(self):
        with self.assertRaisesRegex(PETSc.Error, r"The box \[2\.?, 1\.?\] is empty"):
            proxsnes.set_operator(solver("proxnewton"), proxsnes.Operator("box", lower=2, upper=1))
        with self.assertRaisesRegex(PETSc.Error, "l7"):
            proxsnes.set_operator(solver("proxnewton"), proxsnes.Operator("l7"))

    def test_wrong_objects_never_reach_c(self):
        snes = solver("proxnewton")
        self.assertRaises(TypeError, proxsnes.set_metric, snes, vector(TARGET))
        self.assertRaises(TypeError, proxsnes.set_metric, snes, np.eye(SIZE))
        self.assertRaises(TypeError, proxsnes.set_operator, snes, proxsnes.Operator("ball", center=TARGET))
        self.assertRaises(ValueError, proxsnes.set_metric, snes, PETSc.Mat())
        self.assertRaises(ValueError, proxsnes.get_bound_multipliers, snes)
        self.assertRaises(ValueError, proxsnes.get_multipliers, snes)
        self.assertRaises(ValueError, proxsnes.get_verdict, snes.destroy())


class Coverage(unittest.TestCase):
    HEADERS = re.sub(r"/\*.*?\*/", "", "".join(map(Path.read_text, (SOURCE / "include").rglob("*.h"))), flags=re.S)
    # Python keeps its own functions and the fields of an Operator, and a shell needs no registered name.
    NEEDLESS = r"SNESProxGet(Resolvent|Sequence|KernelFunctions)|ProxOperator(Get.*|SetFromOptions|Register)"

    def test_every_function_is_reached(self):
        module = "".join(map(Path.read_text, Path(proxsnes.__file__).parent.glob("*.py")))
        module += module.replace("Set", "Get")  # the parameters' getters are derived from their setters
        declared = re.findall(r"PROXSNES_EXTERN PetscErrorCode +(\w+)", self.HEADERS)
        missing = [name for name in declared if not re.search(rf"\b{name}\b", module)]
        self.assertEqual([name for name in missing if not re.fullmatch(self.NEEDLESS, name)], [])

    def test_structures_have_the_headers_fields(self):
        mirrors = {"SNESProxStep": proxsnes.Step, "SNESProxResiduals": proxsnes.Residuals}
        for name, mirror in (mirrors | {"ProxSpectrum": proxsnes.Spectrum}).items():
            body = re.search(rf"typedef struct {{([^}}]*)}} {name};", self.HEADERS)[1]
            self.assertEqual(tuple(re.findall(r"(\w+)[,;]", body)), mirror._fields)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
