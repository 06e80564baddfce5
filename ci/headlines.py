"""Rewrites the README's figures from the tables in docs/benchmarks. ci/bench runs it, and ci/manual.py checks it."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

ROOT = Path(__file__).resolve().parents[1]
BEGIN, END = "<!-- begin headlines -->", "<!-- end headlines -->"


def column(table: str, index: int, first: str = "") -> list[str]:
    """Return a table's cells in the rows that begin so, without the header."""
    pages = "".join(page.read_text() for page in ROOT.glob("docs/benchmarks/*.md"))
    block = pages.partition(f"<!-- begin {table} -->")[2].partition(f"<!-- end {table} -->")[0]
    rows = [line[2:-2].split(" | ") for line in block.splitlines() if line.startswith("| ")][1:]
    return [row[index] for row in rows if row[0].startswith(first)]


def number(cell: str) -> float:
    """Return a cell's first number: a ratio, or its bound. A failure is infinite."""
    found = re.search(r"\d+(\.\d+)?", cell)
    return float(found[0]) if found else float("inf")


def summary(ratios: list[float], mean: float | None = None) -> str:
    return f"{mean or geometric_mean(ratios):.2f} | {max(ratios):.2f}" if ratios else ""


def figures(table: str, index: int, first: str = "") -> str:
    """Return a column's mean and its largest ratio. A table's own mean is free of its cells' rounding."""
    mean = column(table, index, "Geometric mean")
    return summary([*map(number, column(table, index, first))], number(mean[0]) if mean else None)


def comparisons() -> Iterator[tuple[str, str, str, str]]:
    """Yield the problems, the table's place, the baseline and the figures."""
    hard, easy = "equations.md#time-on-hard-problems", "equations.md#time-on-easy-problems"
    bounds, qps = "equations.md#bounds", "constraints.md#qps-with-default-tolerances"
    cold, sequenced = ([number(column("obstacle_times", 4, start)[0])] for start in ("Cold", "Grid"))
    alone = [1 / number(cell) for cell in column("pattern", 4)]
    public = f"{column('qp_speed', 2)[0]} | {column('qp_speed', 3)[0].split()[-1]}"
    yield "`vmnpm`, diffusion and convection", "convection.md#the-race", "The best stock setting", figures("race", 2)
    yield "`proxnewton`, hard PETSc tutorials", hard, "`newtonls`", figures("hard", 4)
    yield "The same", hard, "Tuned `newtonls`", figures("hard", 6)
    yield "Easy ones, with expensive set-ups", easy, "`newtonls`", figures("easy", 2)
    yield "Easy ones, with little to save", easy, "`newtonls`", figures("easy_others", 2)
    yield "An obstacle, from a cold start", bounds, "`vinewtonrsls`", summary(cold)
    yield "With grid sequencing", bounds, "`vinewtonrsls`", summary(sequenced)
    yield "`root()`, F alone", "convection.md#f-alone", "`newtonls -snes_mf` with CG", summary(alone)
    yield "`proxmult`, public QPs", qps, "PIQP, both with default tolerances", public
    yield "`QP`, in a control loop", qps, "PIQP", figures("mpc", 3)


def readme() -> str:
    """Return the README with the present figures. A table that is still empty gives no row."""
    lines = ["| Problems | Baseline | Geometric mean | Worst |", "|---|---|---|---|"]
    for name, place, baseline, cells in comparisons():
        if cells:
            lines.append(f"| [{name}](docs/benchmarks/{place}) | {baseline} | {cells} |")
    ours, theirs = column("families", 1)[:2]
    link = "[hard monotone problems](docs/benchmarks/equations.md#hard-monotone-problems)"
    lines += ["", f"Of our own {link}, `proxnewton` solves {ours}, and `newtonls` {theirs}."]
    before, _, rest = (ROOT / "README.md").read_text().partition(BEGIN)
    return "\n".join([before + BEGIN, *lines, END + rest.partition(END)[2]])


if __name__ == "__main__":
    (ROOT / "README.md").write_text(readme())
