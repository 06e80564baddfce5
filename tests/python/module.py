"""What the Python module hands over reaches the solvers, and what it reads is right. Runs on any number of ranks."""

import contextlib
import gc
import io
import sys
import unittest

from needs import require_modules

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


class Case(unittest.TestCase):
    def assert_near(self, x, expected, tolerance=1e-7):
        self.assertLess((x - vector(expected)).norm(), tolerance)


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


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
