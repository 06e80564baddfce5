"""The examples reach their known answers."""

import re
import unittest

from programs import BUILD, run


class Examples(unittest.TestCase):
    def check(self, name, options, tolerance, ranks=1):
        done = run(BUILD / "examples" / name, *options.split(), ranks=ranks)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertLess(float(re.search(r"error (\S+)", done.stdout)[1]), tolerance, options)

    def test_game(self):
        for options in ("", "-snes_prox_route ips", "-snes_mf"):
            self.check("game", options, 1e-7)

    def test_nonconvex(self):
        for options in ("", "-hessian false", "-snes_prox_rho 0"):
            self.check("nonconvex", options, 1e-6)

    def test_barrier_goes_on_at_the_rounding_error_of_f(self):
        """The option's contact is nearly degenerate, so mu must fall long after the dual residual has stopped."""
        options = "-snes_type proxmult -snes_prox_route barrier -ts_max_steps 2 -snes_converged_reason".split()
        output = run(BUILD / "examples" / "american", *options).stdout
        self.assertEqual(re.findall(r"Nonlinear solve (\w+)", output), ["converged"] * 2, output)

    def test_control(self):
        self.check("control", "-n 17", 1e-3)
        self.check("control", "-n 9", 1e-3, ranks=2)


if __name__ == "__main__":
    unittest.main()
