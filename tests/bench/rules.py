"""The inner iterations that each accuracy rule of proxpoint needs, and the steps that secant updates save."""

from statistics import geometric_mean

from common import DRIVERS, output, write_table

PAGE = "docs/benchmarks/equations.md"
RULES = ("summable", "relative", "square_summable", "hypo_value", "hypo_step", "extragradient", "projection", "hybrid")
EXACT = "-snes_prox_criterion relative -snes_prox_sigma 0"
SETTINGS = {"c adapted": "", "c = 1, doubled": "-snes_prox_c 1 -snes_prox_c_growth 2", "With l1, c adapted": "-part l1"}
SLOW = {
    "poisson": 1e-3,
    "thickening": 1e-3,
    "neumann_arctan": 1e-2,
    "huber": 0.1,
    "wind_limited": 1e-3,
    "skew_tanh": 0.1,
}


def solve(options):
    """For each family, None if it was not solved, and otherwise its steps and inner iterations."""
    rows = [line.split() for line in output(DRIVERS / "rules", "-pc_type", "lu", *options.split()).splitlines()]
    return {name: (int(steps), int(inner)) if solved == "1" else None for name, solved, steps, inner, _ in rows}


def column(setting):
    """Each rule's mean, over the problems that all of them solve."""
    options = {"exact": EXACT} | {rule: f"-snes_prox_criterion {rule}" for rule in RULES}
    results = {rule: solve(f"{setting} {text}") for rule, text in options.items()}
    common = [name for name in results["exact"] if all(result[name] for result in results.values())]
    means = {rule: geometric_mean(result[name][1] for name in common) for rule, result in results.items()}
    failed = {rule: sum(not counts for counts in result.values()) for rule, result in results.items()}
    return {
        rule: f"{mean:.1f} ({mean / means['exact']:.2f})" + (f", {failed[rule]} failed" if failed[rule] else "")
        for rule, mean in means.items()
    }


def steps(family, c, secant):
    counts = solve(f"-family {family} -snes_prox_c {c} -snes_prox_secant {secant} -snes_max_it 50000")[family]
    return counts[0] if counts else "over 50000"


def main():
    columns = [column(setting) for setting in SETTINGS.values()]
    rows = [[f"`{rule}`" if rule in RULES else "Exact", *(cells[rule] for cells in columns)] for rule in columns[0]]
    write_table(PAGE, "rules", ["Rule", *SETTINGS], rows)
    secants = ("none", "broyden", "bfgs")
    rows = [[f"`{family}`", c, *(steps(family, c, secant) for secant in secants)] for family, c in SLOW.items()]
    write_table(PAGE, "secants", ["Problem", "c", *(f"`{secant}`" for secant in secants)], rows)


if __name__ == "__main__":
    main()
