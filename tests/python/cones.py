"""QP, solve_conic() and Coulomb's law, on planted solutions and bad input."""

import sys
import unittest

from needs import require_modules

require_modules("petsc4py", "scipy")

import numpy as np  # noqa: E402
import proxsnes  # noqa: E402
from numpy.testing import assert_allclose  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from programs import SOURCE, run, succeed  # noqa: E402
from proxsnes import QP, solve_conic, solve_friction, solve_qp  # noqa: E402
from scipy import sparse  # noqa: E402


def contacts(seed, count, dimension=3):
    """W, q, mu and the forces. Contacts are open, stick and slide in turn, and every fourth has no friction."""
    random = np.random.default_rng(seed)
    B = random.normal(size=(dimension * count, dimension * count))
    W, mu = np.eye(len(B)) + B @ B.T / len(B) / 4, random.uniform(0.1, 0.8, count) * (np.arange(count) % 4 < 3)
    along = random.normal(size=(count, dimension - 1))
    along /= np.linalg.norm(along, axis=1)[:, None]
    state = (np.arange(count) % 3)[:, None]
    r = np.c_[np.ones(count), mu[:, None] * along * state / 2] * (state > 0)
    u = np.c_[state == 0, -along * (state != 1)]
    return W, u.ravel() - W @ r.ravel(), mu, r.ravel()


class Programs(unittest.TestCase):
    def test_updates_give_the_answers_of_new_problems(self):
        random = np.random.default_rng(0)
        P, A = np.diag(random.uniform(1, 2, 6)), random.normal(size=(3, 6))
        data = {"q": np.zeros(6), "lower": -1, "upper": 1, "bounds": None}
        kept = QP(P, A=A, **data)
        for change in {"q": 9 * random.normal(size=6)}, {"lower": [0, 0, 1]}, {"bounds": (-2, 2)}, {"upper": None}:
            kept.update(**change)
            data |= change
            self.assertTrue((result := kept.solve()).success)
            assert_allclose(result.x, solve_qp(P, A=A, **data).x, atol=1e-9)
        self.assertRaisesRegex(ValueError, "no room", kept.update, q=np.ones(6), upper=-5)
        assert_allclose(kept.solve().x, result.x, atol=1e-12)

    def test_product_of_cones(self):
        """The least x + y on the unit disc, with y >= -0.6 and z = 2."""
        A, b = [[0, 0, 1], [0, 1, 0], [0, 0, 0], [1, 0, 0], [0, 1, 0]], [2, -0.6, -1, 0, 0]
        for cones in [("zero", 1), ("nonnegative", 1), ("soc", 3)], {"soc": [3], "zero": 1, "nonnegative": 1}:
            result = solve_conic(None, [1, 1, 1], A, b, cones)
            assert_allclose(result.x, [-0.8, -0.6, 2], atol=1e-12)
            assert_allclose(1 + np.transpose(A) @ result.y, 0, atol=1e-12)
        self.assertEqual(solve_conic(None, [1, 1, 1], A, [2, 1.5, -1, 0, 0], cones).status, 2)
        self.assertEqual(solve_conic(None, [-1, 0.5, 0], np.eye(3), [0, 1, 1], [("soc", 3)]).status, 3)
        self.assertRaisesRegex(ValueError, "4 entries", solve_conic, None, [1, 1, 1], A, b, [("soc", 4)])
        self.assertRaisesRegex(ValueError, "each cone", solve_conic, None, [1, 1, 1], A, b, [("psd", 5)])

    def test_large_cone_stays_sparse(self):
        n = 20000
        q, A = np.cos(np.arange(n)), sparse.eye(n + 1, n, -1)
        result = solve_conic(None, q, A, -np.eye(1, n + 1), [("soc", n + 1)])
        assert_allclose(result.x, -q / np.linalg.norm(q), atol=1e-9)


class Friction(unittest.TestCase):
    def test_planted_forces_in_any_units(self):
        for seed in range(6):
            W, q, mu, r = contacts(seed, 12, 2 + seed % 2)
            unit = 10.0 ** (3 * seed - 8)
            result = solve_friction(W / unit, q, mu)
            self.assertTrue(result.success, result)
            assert_allclose(result.x / unit, r, atol=1e-6)

    def test_no_success_without_a_solution(self):
        """No force can stop this approach."""
        self.assertFalse(solve_friction(np.zeros((3, 3)), [-1, 0, 0], 0.5).success)

    def test_bad_input(self):
        for mu in -1, [1, 1]:
            self.assertRaisesRegex(ValueError, "mu must", solve_friction, np.eye(3), np.ones(3), mu)

    def test_example(self):
        succeed(sys.executable, SOURCE / "examples" / "friction.py")

    def test_unused_parameter_gets_one_warning(self):
        code = "import proxsnes as p; from petsc4py import PETSc; x = PETSc.Vec().createSeq(3); "
        code += "p.resolvent(p.Operator('soc', center=x, weight=2), 1, x)"
        self.assertRegex(run(sys.executable, "-c", code).stderr, "^Warning.* soc .* center .*\n$")


class Ranks(unittest.TestCase):
    def solve(self, kind, pose, sizes):
        proxsnes.load()
        snes, x = PETSc.SNES().create(), PETSc.Vec().createMPI(sizes)
        snes.setType(kind)
        pose(snes)
        snes.setTolerances(rtol=1e-10)
        snes.solve(None, x)
        self.assertGreater(snes.reason, 0)
        return snes, x

    def distribute(self, W, q, mu):
        slopes = PETSc.Vec().createMPI(mu.size)
        free = PETSc.Vec().createMPI((3 * slopes.local_size, q.size))
        for vector, values in (slopes, mu), (free, q):
            vector.array = values[slice(*vector.owner_range)]
        rows = sparse.csr_matrix(W[slice(*free.owner_range)])
        parts = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return PETSc.Mat().createAIJ((free.sizes, free.sizes), csr=parts), free, slopes

    def test_both_solvers_find_the_planted_forces(self):
        *problem, r = contacts(1, 10)
        W, q, mu = self.distribute(*problem)
        for kind in "proxpoint", "proxmult":
            _, x = self.solve(kind, lambda snes: proxsnes.set_friction(snes, W, q, mu), q.sizes)
            assert_allclose(x.array, r[slice(*x.owner_range)], atol=1e-6)

    @unittest.skipIf(PETSc.COMM_WORLD.size > 1, "ILU is exact on one rank only")
    def test_preconditioner_has_the_terms_of_low_rank(self):
        W, q, mu = self.distribute(*contacts(2, 10)[:3])
        snes, _ = self.solve("proxpoint", lambda snes: proxsnes.set_friction(snes, W, q, mu), q.sizes)
        self.assertEqual(snes.ksp.its, 1)


if __name__ == "__main__":
    unittest.main()
