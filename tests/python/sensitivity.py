"""The module's sensitivities, on projections whose derivatives are known. Runs on any number of ranks."""

import unittest

from module import SIZE, TARGET, PETSc, matrix, np, proxsnes, solve, solver, vector

CHANGE = np.random.default_rng(2).normal(size=SIZE)


class Sensitivities(unittest.TestCase):
    def expect(self, found, values):
        self.assertLess((found - vector(values)).norm(), 1e-7)

    def test_equation(self):
        J = 3 * np.eye(SIZE) + np.eye(SIZE, k=1)
        snes = solver("proxnewton", J)
        with self.assertRaises(PETSc.Error):
            proxsnes.sensitivity(snes, vector(CHANGE))
        solve(snes)
        self.expect(proxsnes.sensitivity(snes, vector(CHANGE)), -np.linalg.solve(J, CHANGE))
        self.expect(proxsnes.sensitivity_transpose(snes, vector(CHANGE)), -np.linalg.solve(J.T, CHANGE))
        self.assertIsNone(proxsnes.sensitivity_full(snes, F=vector(CHANGE)).y)
        self.assertEqual(proxsnes.get_sensitivity_ksp(snes).getOptionsPrefix(), "sensitivity_")
        with self.assertRaises(TypeError):
            proxsnes.sensitivity(snes, "dF")

    def test_constraint(self):
        snes = solver("proxmult")
        proxsnes.set_constraints(snes, matrix(np.ones((1, SIZE))), vector([1.0]))
        solve(snes)
        change = proxsnes.sensitivity_full(snes, b=vector([1.0]))
        self.expect(change.x, np.full(SIZE, 1 / SIZE))
        self.expect(change.y, [-1 / SIZE])
        self.expect(proxsnes.sensitivity_full_transpose(snes, x=vector(CHANGE)).b, [CHANGE.mean()])

    def test_bounds(self):
        held = TARGET[0] > TARGET
        snes = solver("proxnewton")
        snes.setVariableBounds(vector(np.full(SIZE, TARGET[0])), vector(np.full(SIZE, 9.0)))
        solve(snes)
        with self.assertRaises(PETSc.Error):
            proxsnes.sensitivity(snes, vector(CHANGE))
        proxsnes.set_parameters(snes, sensitivity_strict=False)
        change = np.r_[0, CHANGE[1:]]
        self.expect(proxsnes.sensitivity_full(snes, lower=vector(change)).z, -change * held)
        self.expect(proxsnes.sensitivity_full_transpose(snes, x=vector(change)).lower, change * held)
        report = proxsnes.get_sensitivity_report(snes)
        self.assertEqual((report.weak, report.singular, report.converged), (1, False, True))
        self.assertIn(report.active - held.sum(), (0, 1))

    def test_tao(self):
        def objective(_, x, g):
            g.waxpy(-1, vector(TARGET), x)
            return g.dot(g) / 2

        tao, x = PETSc.TAO().create(), vector(np.zeros(SIZE))
        tao.setType("proxnewton")
        tao.setObjectiveGradient(objective, x.duplicate())
        tao.solve(x)
        self.expect(x, TARGET)
        self.expect(proxsnes.sensitivity(proxsnes.get_tao_snes(tao), vector(CHANGE)), -CHANGE)


if __name__ == "__main__":
    unittest.main()
