"""PETSc's tutorials as applications, for the tests and the benchmarks."""

import math
import re

from programs import BUILD, LIBRARY, require, run

P_LAPLACIAN = "snes_ex15 -da_refine 4 -lambda 0"
ICE = "-thi_hom X -thi_L 80e3 -thi_friction_m 0.1 -thi_mat_type aij"
HARD = [
    f"{P_LAPLACIAN} -p 5 -epsilon 1e-5",
    f"{P_LAPLACIAN} -p 4 -epsilon 0 -initial 0",
    f"{P_LAPLACIAN} -p 10 -epsilon 1e-5 -initial 1",
    f"{P_LAPLACIAN} -p 1.5 -epsilon 1e-5 -initial 1",
    f"{P_LAPLACIAN} -p 1.2 -epsilon 1e-5 -initial 1",
    f"snes_ex48 -M 8 -P 4 {ICE}",
    "snes_ex5 -da_refine 4 -par 6.8",
    "snes_ex18 -da_refine 3",
    "snes_ex25 -da_refine 4",
    "snes_ex19 -da_refine 3 -lidvelocity 100 -grashof 1e4",
]
LU = "-ksp_type preonly -pc_type lu"


def arguments(command):
    """The program and the arguments of a command such as "snes_ex5 -par 6", with the library loaded."""
    name, *options = command.split()
    return [require(BUILD / "tutorials" / name), "-dll_append", LIBRARY, "-snes_converged_reason", *options]


def output(command, ranks=1, timeout=200):
    process = run(*arguments(command), ranks=ranks, timeout=timeout)
    if process.returncode:
        raise AssertionError(f"{command} failed:\n{process.stdout}{process.stderr}")
    return process.stdout


def steps(text):
    """The iterations of each outermost solve, or None for one that failed."""
    found = re.findall(r"^( *)Nonlinear solve (converged|did not converge) due to \w+ iterations (\d+)", text, re.M)
    outermost = min((indent for indent, _, _ in found), default="")
    return [int(count) if outcome == "converged" else None for indent, outcome, count in found if indent == outermost]


def geometric_mean(numbers):
    logarithms = [math.log(number) for number in numbers]
    return math.exp(sum(logarithms) / len(logarithms))
