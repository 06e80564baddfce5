"""root() and solve_qp() on planted solutions, on problems without one, and on bad input."""

import ctypes
import gc
import sys
import unittest

from needs import require_modules

require_modules("petsc4py", "scipy")

import numpy as np  # noqa: E402
from numpy.testing import assert_allclose  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from proxsnes import compute_pattern, root, solve_qp  # noqa: E402
from scipy import optimize, sparse  # noqa: E402


class Root(unittest.TestCase):
    def test_planted_roots_from_a_singular_start(self):
        for seed in range(5):
            random = np.random.default_rng(seed)
            B, K, answer = random.normal(size=(9, 3)), random.normal(size=(9, 9)), random.normal(size=9)
            M = B @ B.T + seed % 2 * (K - K.T)

            def fun(x, M, answer):
                return M @ (x - answer) + x**3 - answer**3

            def jac(x, M, _):
                return M + np.diag(3 * x**2)

            for form in None, jac, lambda *given: sparse.coo_matrix(jac(*given)):
                result = root(fun, np.zeros(9), form, args=(M, answer), tol=1e-12)
                self.assertTrue(result.success, result)
                assert_allclose(result.x, answer, atol=1e-7)
                assert_allclose(result.fun, fun(result.x, M, answer), atol=1e-14)
                self.assertEqual(result.njev > 0, form is not None)

    def test_differences_follow_the_size_of_each_unknown(self):
        def fun(x):
            return [x[0] + 4e-12 * (x[0] / 1e-12) ** 4 - 6.6e-11, np.log1p(x[1] / 1e9) - 1]

        for start in [0, 0], [1e-9, 1e12]:
            assert_allclose(root(fun, start).x, [2e-12, 1e9 * np.expm1(1)], rtol=1e-5)

    def test_a_front_that_moves_one_cell_a_step(self):
        """The first steps stagnate. The stock solver's begin slowly too, and must not be interrupted."""
        n = 399
        A = sparse.diags([-1, 2, -1], [-1, 0, 1], (n, n)) * 0.01 * (n + 1) ** 2
        wall = np.eye(n)[0] * 0.01 * (n + 1) ** 2

        def solve(start):
            return root(
                lambda u: u + A @ (u * abs(u)) - wall, start, lambda u: sparse.eye(n) + A @ sparse.diags(2 * abs(u))
            )

        dry, wet = solve(np.zeros(n)), solve(np.ones(n))
        self.assertTrue(dry.success and wet.success, (dry, wet))
        assert_allclose(dry.x, wet.x, atol=1e-4)

    def test_a_pattern_that_grows_and_shrinks(self):
        def fun(x):
            return np.diff(np.diff(x, prepend=0, append=0).clip(0) ** 3) * -1 + x - b

        def jac(x):
            D = sparse.diags([1.0, -1.0], [0, -1], shape=(31, 30))
            return D.T @ sparse.diags(3 * (D @ x).clip(0) ** 2) @ D + sparse.identity(30)

        b = 5 * np.random.default_rng(0).normal(size=30)
        for start in np.zeros(30), np.arange(30.0):
            result = root(fun, start, lambda x: jac(x).toarray())
            self.assertTrue(result.success and result.nit < 30, result)
            assert_allclose(fun(result.x), 0, atol=1e-6)

    def test_scalars_and_many_unknowns(self):
        assert_allclose(root(np.arctan, 100, lambda x: 1 / (1 + x**2)).x, [0], atol=1e-7)
        b = np.linspace(-2, 2, 3000)
        result = root(lambda x: x + np.tanh(x) - b - np.tanh(b), 0 * b)
        assert_allclose(result.x, b, atol=1e-6)
        self.assertLess(result.nfev, 300)

    def test_bounds(self):
        target = np.array([-1, 0.5, 3])

        def fun(x):
            self.assertTrue((x >= 0).all() and (x <= 2).all())
            return x - target

        for bounds in (0, 2), optimize.Bounds(0, 2), ([0, 0, 0], np.full(3, 2)):
            result = root(fun, [9, -9, 1], bounds=bounds)
            assert_allclose(result.x, [0, 0.5, 2], atol=1e-7)
            assert_allclose(result.multipliers, [1, 0, -1], atol=1e-7)
        assert_allclose(root(lambda x: x - target, target, bounds=(None, 2)).x, [-1, 0.5, 2], atol=1e-7)

    def test_failures(self):
        result = root(lambda x: np.arctan(x) + 2, [0], lambda x: 1 / (1 + x**2))
        self.assertEqual((result.success, result.status, result.verdict), (False, 2, "no_root"))
        assert_allclose(result.evidence, [2 - np.pi / 2], rtol=1e-2)
        self.assertFalse(root(lambda x: x**2 + 1, [3]).success)
        self.assertFalse(root(lambda x: x * np.nan, [3]).success)
        result = root(lambda x: x**3 - 1, [50], options={"snes_max_it": 1})
        self.assertEqual((result.status, result.nit), (1, 1))
        self.assertIn("DIVERGED_MAX_IT", result.message)
        self.assertFalse([name for name in PETSc.Options().getAll() if name.startswith("proxsnes")])

    def test_bad_input(self):
        self.assertRaises(ZeroDivisionError, root, lambda x: 1 / 0, [1])
        self.assertRaisesRegex(ValueError, "has 2 entries, not 3", root, lambda x: x[1:], [1, 2, 3])
        self.assertRaisesRegex(ValueError, r"shape \(3, 3\), not \(2, 2\)", root, np.sinh, [1, 2], lambda x: np.eye(3))
        self.assertRaisesRegex(ValueError, "not finite", root, np.sinh, [np.nan])
        self.assertRaisesRegex(ValueError, "no room at index 1", root, np.sinh, [1, 2], bounds=([0, 3], 2))
        self.assertRaisesRegex(ValueError, "could be", root, np.sinh, [1, 2], bounds=[(0, 1), (0, 1)])
        self.assertRaisesRegex(TypeError, "complex", root, lambda x: x + 1j, [1])
        self.assertTrue(root(np.sinh, [1]).success)


class Programs(unittest.TestCase):
    def test_planted_optima(self):
        for seed in range(6):
            random = np.random.default_rng(seed)
            B, A, x = random.normal(size=(12, 2 * seed)), random.normal(size=(7, 12)), random.normal(size=12)
            y, z = (random.integers(-1, 2, size) * random.random(size) for size in (7, 12))
            P = B @ B.T
            q = -(P @ x + A.T @ y + z)
            form = sparse.csc_matrix if seed % 2 else np.array
            bounds = x - (z >= 0), x + (z <= 0)
            result = solve_qp(form(P) if seed else None, q, form(A), A @ x - (y >= 0), A @ x + (y <= 0), bounds)
            self.assertTrue(result.success, result)
            self.assertAlmostEqual(result.fun, x @ P @ x / 2 + q @ x, delta=1e-5)
            assert_allclose(P @ result.x + q + A.T @ result.y + result.z, 0, atol=1e-6)

    def test_parts_left_out(self):
        assert_allclose(solve_qp([[2, 1], [1, 2]], [-3, -3]).x, [1, 1], atol=1e-7)
        assert_allclose(solve_qp(np.eye(2), [1, -1], bounds=(0, None)).x, [0, 1], atol=1e-7)
        assert_allclose(solve_qp(np.eye(2), [0, 0], [1, 1], lower=2).x, [1, 1], atol=1e-7)

    def test_failures(self):
        result = solve_qp(None, [1, 1], [[1, 1]], upper=-1, bounds=(0, None))
        self.assertEqual((result.success, result.status, result.verdict), (False, 2, "infeasible"))
        result = solve_qp(np.diag([1, 0]), [0, -1], bounds=(0, None))
        self.assertEqual((result.success, result.status), (False, 3))
        assert_allclose(result.evidence, [0, 1], atol=1e-7)

    def test_no_success_far_away(self):
        for options in {}, {"snes_atol": 1e-6}:
            self.assertEqual(solve_qp([[9, 3], [3, 1]], [2, 1], options=options).status, 3)
            self.assertEqual(solve_qp(None, [-2, -2, -2], [[1, -1, 2]], 3, 3, (0, None), options=options).status, 3)

    def test_repeated_row_and_one_feasible_point(self):
        A = [[3, 0, 1, 0, 1], [0, -1, 0, 0, 2], [0, -3, -1, 2, 1], [0, 0, -2, -2, 0], [0, -3, -1, 2, 1]]
        b, bounds = [4, -1, -14, 6, -14], ([1, 3, -np.inf, -3, -np.inf], [3, 4, np.inf, np.inf, 1])
        result = solve_qp(None, [0, -2, 1, 0, 1], A, b, b, bounds)
        self.assertTrue(result.success, result)
        assert_allclose(result.x, [1, 3, 0, -3, 1], atol=1e-8)

    def test_rounded_covariance(self):
        for seed in range(4):
            random = np.random.default_rng(seed)
            P, rest = np.cov(random.normal(size=(30, 6))), (seed % 2 * random.random(30), np.ones(30), 1, 1, (-1, 1))
            result = solve_qp(P.astype(np.float32), *rest)
            self.assertTrue(result.success, result)
            self.assertAlmostEqual(result.fun, solve_qp(P, *rest).fun, delta=1e-4)

    def test_bad_input(self):
        indefinite = np.eye(3) - 0.6 * (1 - np.eye(3))
        units = np.diag([1e-8, 1, 1e8])
        for P in -np.eye(3), indefinite, units @ indefinite @ units, 1e-30 * np.eye(3)[::-1]:
            self.assertRaisesRegex(ValueError, "not convex", solve_qp, P, np.zeros(3), bounds=(-1, 1))
        self.assertRaisesRegex(ValueError, "not symmetric", solve_qp, [[2, 1], [0, 2]], [1, 1])
        self.assertRaisesRegex(ValueError, "q has an entry", solve_qp, None, [np.inf])
        self.assertRaisesRegex(ValueError, "give A together", solve_qp, None, [1], lower=0)
        self.assertRaisesRegex(ValueError, "no room", solve_qp, None, [1], [[1]], 2, 1)
        self.assertRaisesRegex(ValueError, "needs the snes_type", solve_qp, None, [1], options={"snes_type": "qn"})


class Alone(unittest.TestCase):
    def test_ill_conditioned(self):
        """Without a preconditioner, GMRES would need about as many products as there are unknowns."""
        for n, bounds in (1500, None), (20000, None), (20000, (0, 0.9)):
            K, x = n * n * sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)), np.sin(np.linspace(0, np.pi, n))
            x = x.clip(*bounds) if bounds else x
            result = root(lambda z, K=K, x=x: K @ (z - x) + z**3 - x**3, np.zeros(n), bounds=bounds, tol=1e-12)
            self.assertTrue(result.success and result.nfev < 1000, (n, result.nfev))
            assert_allclose(result.x, x, atol=1e-5)

    def test_what_multigrid_refuses(self):
        n = 12000
        signs = (-1.0) ** np.arange(n)
        for fun in lambda x: signs * (3 * x + np.roll(x, 1)) - 1, lambda x: (x + np.sin(x) / 10)[::-1] - 1:
            result = root(fun, np.zeros(n))
            self.assertTrue(result.success and result.nfev < 500, result.nfev)
            assert_allclose(fun(result.x), 0, atol=1e-6)

    def test_pattern(self):
        def function(_, x, f):
            f.array[:] = x.array_r * np.roll(x.array_r, 3)

        snes, x = PETSc.SNES().create(), PETSc.Vec().createSeq(20)
        snes.setFunction(function, x.duplicate())
        pattern = compute_pattern(snes, x)
        self.assertTrue(all({(i - 3) % 20, i} <= set(pattern.getRow(i)[0]) for i in range(20)))
        self.assertLess(pattern.getInfo()["nz_used"], 45)
        self.assertEqual(pattern.getRefCount(), 1)


class Memory(unittest.TestCase):
    def test_calls_keep_nothing(self):
        """A call's matrices and vectors take 100 kB and more, and glibc's accounts show them."""
        try:
            accounts = ctypes.CDLL(None).mallinfo2
        except AttributeError:
            self.skipTest("needs glibc 2.33")
        accounts.restype = type("Accounts", (ctypes.Structure,), {"_fields_": [("field", ctypes.c_size_t * 10)]})
        P, q = sparse.diags([-1.0, 3.0, -1.0], [-1, 0, 1], (1000, 1000)), np.cos(np.arange(1000))
        calls = {
            "solve_qp": lambda: solve_qp(P, q, sparse.identity(1000), upper=0.1, bounds=(0, 1)),
            "root": lambda: root(lambda x: P @ x + q, 0 * q, lambda _: P, bounds=(0, 1)),
            "an exception": lambda: self.assertRaises(ZeroDivisionError, root, lambda _: 1 / 0, q, lambda _: P),
        }
        for name, call in calls.items():
            used = []
            for _ in range(12):
                call()
                gc.collect(1)
                used.append(sum(accounts().field[k] for k in (4, 7)))  # mapped, and in the heap
            # After an exception, the heap goes up and down from one call to the next.
            self.assertLess(np.median(np.diff(used[::2])) / 2, 1000, name)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
