"""The share of a large solve that each solver spends in the library's own code."""

from common import EXAMPLES, profiled, write_table

CASES = [
    ("`proxnewton`", "plaplace -da_refine 5 -pc_type gamg"),
    ("`proxnewton` with bounds", "obstacle -da_refine 5 -ksp_type cg -pc_type mg"),
    ("`proxpoint`", "plaplace -da_refine 5 -pyramid -pc_type gamg -snes_type proxpoint"),
    ("`proxmult`", "control -n 65"),
    ("`vmnpm`", "convection -da_refine 1"),
]


def main():
    rows = []
    for solver, command in CASES:
        program, *options = command.split()
        text, _, seconds, own = profiled(EXAMPLES / program, *options)
        assert "CONVERGED" in text, text
        rows.append((solver, f"`{command}`", f"{seconds:.1f}", f"{own:.1%}"))
    write_table("docs/benchmarks.md", "own_code", ("Solver", "Example", "Seconds", "Own code"), rows)


if __name__ == "__main__":
    main()
