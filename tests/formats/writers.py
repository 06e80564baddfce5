"""Other programs write models and matrices, and the command must find the answers that those programs find.

It needs PuLP, highspy, OR-Tools, Pyomo, SciPy and glpsol, so `ci/hosts writers` runs it and ctest does not. Each
package writes in a process of its own, so that their copies of HiGHS never meet.
"""

import csv
import json
import random
import re
import subprocess
import sys
import unittest
from dataclasses import dataclass, field, replace
from math import inf

from files import Case, parse_json
from programs import run

BOUNDS = [(0, inf), (-inf, inf), (-inf, 2), (-inf, -1), (-2, inf), (0, 3), (-3, -1), (1.5, 1.5), (0, 0), (1, 4)]
ODD_NAMES = ["*a", "$b", "RHS", "1", "2e3", "-c", "d,e", "f g", "x[1,'a']", "ENDATA", "UP", "é", "=1+1", "n" * 90]


@dataclass
class Model:
    """Columns are (name, lower, upper, cost), and rows are (name, lower, upper, {column: coefficient})."""

    columns: list
    rows: list
    maximize: bool = False
    constant: float = 0.0
    squares: list = field(default_factory=list)  # (i, j, c) for a term c x_i x_j of the objective, with i <= j
    extra: str = ""  # something that we must refuse, of the first columns


def linear(seed, names=()):
    """Feasible and bounded, with every kind of bound and row, and two columns that appear nowhere."""
    generator, n = random.Random(seed), len(BOUNDS)
    point = [min(max(generator.randint(-2, 2), lower), upper) for lower, upper in BOUNDS]
    columns = [(*bounds, generator.randint(-9, 9) / 4 or 1) for bounds in BOUNDS] + [(1, 3, 0), (0, inf, 0)]
    rows = [(-8, 9, {j: 1}) for j in range(5)] + [(-inf, 1, {})]
    for below, above in [(0, 0), (1, inf), (inf, 2), (1, 2.5), (inf, inf)]:
        terms = {j: generator.choice((-2, -0.5, 1, 3)) for j in generator.sample(range(n), 4)}
        value = sum(c * point[j] for j, c in terms.items())
        rows.append((value - below, value + above, terms))

    def named(letter, items):
        labels = generator.sample(names, len(items)) if names else [f"{letter}{k}" for k in range(len(items))]
        return [(label, *item) for label, item in zip(labels, items, strict=True)]

    return Model(named("x", columns), named("r", rows), maximize=seed % 2 == 1, constant=7.5 * (seed % 4 > 1))


def quadratic(seed):
    """The column before the last is in a square and nowhere else."""
    model = linear(seed)
    terms = [(0, 0, 1), (0, 1, 1.5), (1, 1, 2), (1, 4, -0.5), (4, 4, 1), (10, 10, 2)]
    return replace(model, squares=[(i, j, -c if model.maximize else c) for i, j, c in terms])


def models():
    yield from (linear(seed) for seed in range(4))
    yield from (linear(seed, ODD_NAMES) for seed in range(4, 8))
    yield from (quadratic(seed) for seed in range(8, 12))
    yield replace(linear(12), columns=[(*column[:3], 0) for column in linear(12).columns])
    yield replace(linear(13), columns=linear(13).columns[5:], rows=[])
    yield from (replace(linear(14), extra=extra) for extra in REFUSALS)


REFUSALS = {
    "integer": "integer",
    "binary": "integer",
    "semi": "semi-continuous",
    "sos": "SOS",
    "ball": "QCMATRIX",
}


def finite(bound):
    return bound if abs(bound) < inf else None


# Each of these writes a model in each way that it knows, and yields the file, its own optimum and options for us.


def write_pulp(model, stem):
    import pulp

    if model.squares or model.extra not in ("", "integer", "binary"):
        return
    problem = pulp.LpProblem("a_model", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [pulp.LpVariable(name, finite(lower), finite(upper)) for name, lower, upper, _ in model.columns]
    if model.extra:
        x[0] = pulp.LpVariable("k", cat=model.extra.title())
    problem += pulp.lpSum(column[3] * x[j] for j, column in enumerate(model.columns)) + model.constant
    for name, lower, upper, terms in model.rows:
        side = pulp.lpSum(c * x[j] for j, c in terms.items())
        if lower > -inf:
            problem += (side == lower if lower == upper else side >= lower), name
        if lower < upper < inf:
            problem += side <= upper, name + "_"
    problem.addVariables(x)
    for k, options in enumerate(({}, {"rename": True}, {"with_objsense": True})):
        problem.writeMPS(f"{stem}-{k}.mps", **options)
    problem.writeLP(f"{stem}.lp", max_length=200)
    assert problem.solve(pulp.HiGHS(msg=False)) == pulp.LpStatusOptimal
    optimum = (pulp.value(problem.objective) or 0) - model.constant  # PuLP leaves the constant out of its files
    yield from ((f"{stem}-{k}.mps", optimum, ()) for k in range(3))
    if model.columns[0][0] == "x0":  # it writes names that the LP format forbids
        yield f"{stem}.lp", optimum, ()


def write_highs(model, stem):
    import highspy

    if model.extra in ("sos", "ball"):
        return
    highs, n = highspy.Highs(), len(model.columns)
    highs.silent()
    for j, (name, lower, upper, cost) in enumerate(model.columns):
        highs.addCol(cost, lower, upper, 0, [], [])
        highs.passColName(j, name)
    for i, (name, lower, upper, terms) in enumerate(model.rows):
        highs.addRow(lower, upper, len(terms), list(terms), list(terms.values()))
        highs.passRowName(i, name)
    if model.extra:
        kinds = highspy.HighsVarType
        highs.changeColBounds(0, 0.5 * (model.extra == "semi"), 1 if model.extra == "binary" else 5)
        highs.changeColIntegrality(0, kinds.kSemiContinuous if model.extra == "semi" else kinds.kInteger)
    if model.squares:
        starts = [sum(i < k for i, _, _ in model.squares) for k in range(n)]
        values = [c * (1 + (i == j)) for i, j, c in model.squares]
        highs.passHessian(n, len(values), 1, starts, [j for _, j, _ in model.squares], values)
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    highs.run()
    assert model.extra or highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    for suffix in ("mps", "lp"):
        highs.writeModel(f"{stem}.{suffix}")
        yield f"{stem}.{suffix}", highs.getObjectiveValue(), ()


def write_glpk(model, stem):
    """The model goes to glpsol in GLPK's own format. Its MPS files do not say whether to maximize.

    They lack the objective if there is a free row, since GLPK expects the first such row to be a copy of it.
    """

    def sides(lower, upper):
        kind = "s" if lower == upper else "fuld"[2 * (lower > -inf) + (upper < inf)]
        return " ".join([kind, *(str(bound) for bound in sorted({lower, upper}) if abs(bound) < inf)])

    if model.squares or model.extra not in ("", "integer") or not model.rows:  # without rows, glpsol aborts
        return
    if not model.constant:
        costs = {j: column[3] for j, column in enumerate(model.columns)}
        model = replace(model, rows=[("gain", -inf, inf, costs), *model.rows])
    else:
        model = replace(model, rows=[row for row in model.rows if row[1:3] != (-inf, inf)])
    entries = [f"a {i} {j + 1} {c}" for i, row in enumerate(model.rows, 1) for j, c in row[3].items()]
    sense, sizes = "max" if model.maximize else "min", f"{len(model.rows)} {len(model.columns)} {len(entries)}"
    lines = [f"p {'mip' if model.extra else 'lp'} {sense} {sizes}", f"a 0 0 {model.constant}", *entries]
    for letter, items in (("i", model.rows), ("j", model.columns)):
        kind = "i " if model.extra and letter == "j" else ""
        for k, (name, lower, upper, _) in enumerate(items, 1):
            lines += [f"{letter} {k} {kind}{sides(lower, upper)}", f"n {letter} {k} {name.replace(' ', '_')}"]
    lines += [f"a 0 {j} {column[3]}" for j, column in enumerate(model.columns, 1)]
    with open(f"{stem}.glp", "w") as file:
        file.write("\n".join([*lines, "e", ""]).replace("é", "e_"))
    outputs = f"--wmps {stem}-fixed.mps --wfreemps {stem}-free.mps" + (" --check" if model.extra else f" -w {stem}")
    subprocess.run(["glpsol", "--glp", f"{stem}.glp", *outputs.split()], check=True, stdout=subprocess.DEVNULL)
    optimum = None
    if not model.extra:
        with open(stem) as file:
            optimum = float(re.search(r"^s bas \d+ \d+ f f (\S+)", file.read(), re.MULTILINE)[1])
    yield from ((f"{stem}-{form}.mps", optimum, ("-sense", sense)) for form in ("fixed", "free"))


def write_ortools(model, stem):
    """It leaves quadratic terms out of its files."""
    from ortools.linear_solver import pywraplp

    if model.squares or model.extra not in ("", "integer", "binary"):
        return
    solver = pywraplp.Solver.CreateSolver("GLOP")
    x = [solver.NumVar(lower, upper, name) for name, lower, upper, _ in model.columns]
    if model.extra:
        x[0] = solver.IntVar(0, 1 if model.extra == "binary" else 5, "k")
    for name, lower, upper, terms in model.rows:
        row = solver.Constraint(lower, upper, name)
        for j, c in terms.items():
            row.SetCoefficient(x[j], c)
    objective = solver.Sum(column[3] * x[j] for j, column in enumerate(model.columns)) + model.constant
    (solver.Maximize if model.maximize else solver.Minimize)(objective)
    assert model.extra or solver.Solve() == solver.OPTIMAL
    for k, (fixed, obfuscated) in enumerate(((False, False), (True, False), (True, True))):
        with open(f"{stem}-{k}.mps", "w") as file:
            file.write(solver.ExportModelAsMpsFormat(fixed, obfuscated))
        yield f"{stem}-{k}.mps", None if model.extra else solver.Objective().Value(), ()


def write_pyomo(model, stem):
    import pyomo.environ as pyomo

    if model.extra == "semi":
        return
    problem, names = pyomo.ConcreteModel("a model"), [column[0] for column in model.columns]
    problem.x = pyomo.Var(names, bounds={name: (finite(a), finite(b)) for name, a, b, _ in model.columns})
    x = [problem.x[name] for name in names]
    problem.rows = pyomo.ConstraintList()
    for _, lower, upper, terms in model.rows:
        if terms and (lower, upper) != (-inf, inf):
            problem.rows.add((finite(lower), sum(c * x[j] for j, c in terms.items()), finite(upper)))
    objective = sum(column[3] * x[j] for j, column in enumerate(model.columns)) + model.constant
    objective += sum(c * x[i] * x[j] for i, j, c in model.squares)
    problem.gain = pyomo.Objective(expr=objective, sense=pyomo.maximize if model.maximize else pyomo.minimize)
    if model.extra in ("integer", "binary"):
        x[0].domain = pyomo.Binary if model.extra == "binary" else pyomo.Integers
    if model.extra == "sos":
        problem.one = pyomo.SOSConstraint(rule=lambda _: [x[0], x[5]], sos=1)
    if model.extra == "ball":
        problem.ball = pyomo.Constraint(expr=x[0] ** 2 + x[1] ** 2 <= 50)
    for k, options in enumerate(({}, {"symbolic_solver_labels": True})):
        problem.write(f"{stem}-{k}.mps", io_options=options)
    if not model.extra:
        pyomo.assert_optimal_termination(pyomo.SolverFactory("highs").solve(problem))
    optimum = None if model.extra else pyomo.value(problem.gain)
    yield from ((f"{stem}-{k}.mps", optimum, ()) for k in range(2))
    if not model.extra:
        problem.write(f"{stem}.lp")
        yield f"{stem}.lp", optimum, ()


def write_all(package):
    write = globals()[f"write_{package}"]
    files = [(*file, model.extra) for k, model in enumerate(models()) for file in write(model, f"model{k}")]
    with open("index.json", "w") as index:
        json.dump(files, index)


class Writers(Case):
    def convert(self, name):
        """Run the command that the refusal of an LP file gives."""
        done = self.command(name)
        self.assert_refused(done, "CPLEX LP")
        conversion = re.search(r"python3 (-c .*)", done.stderr)[1]
        subprocess.run(f"{sys.executable} {conversion}", shell=True, check=True, cwd=self.folder, capture_output=True)
        return conversion.split()[-1]

    def compare(self, package):
        done = run(sys.executable, __file__, "--write", package, cwd=self.folder, timeout=600)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        files, largest = json.loads((self.folder / "index.json").read_text()), 0
        for name, optimum, options, extra in files:
            with self.subTest(file=name):
                path = self.convert(name) if name.endswith(".lp") else name
                done = self.command(path, *options, "-report", "-", "-solution", "x.csv")
                if extra:
                    self.assert_refused(done, REFUSALS[extra])
                    continue
                self.assertEqual(done.returncode, 0, done.stderr)
                report = parse_json(done.stdout)
                difference = abs(report["objective"] - optimum) / max(1, abs(optimum))
                self.assertLess(difference, 1e-6, f"{report['objective']} against {optimum}")
                largest = max(largest, difference)
                with open(self.folder / "x.csv") as file:
                    self.assertEqual([len(row) for row in csv.reader(file)], [2] * (report["unknowns"] + 1))
        refused = sum(bool(file[-1]) for file in files)
        print(f"{package}: {len(files) - refused} files to solve, within {largest:.1g}; {refused} to refuse")

    def test_pulp(self):
        self.compare("pulp")

    def test_highs(self):
        self.compare("highs")

    def test_glpk(self):
        self.compare("glpk")

    def test_ortools(self):
        self.compare("ortools")

    def test_pyomo(self):
        self.compare("pyomo")

    def test_scipy_and_numpy(self):
        import numpy as np
        from scipy import io, sparse

        generator, n, count = np.random.default_rng(1), 6, 0
        G = generator.integers(0, 3, (n, n))
        pattern = np.tril(G > 1) | np.eye(n, dtype=bool)
        skew = np.triu(G + 1, 1) - np.triu(G + 1, 1).T
        general = G + 20 * np.eye(n, dtype=int)
        cases = [(general.astype(kind), {}) for kind in (np.int32, np.uint64, np.float32)]
        cases += [(A / 7, {}) for A in (general, general + general.T, skew)] + [(skew, {})]
        cases += [(general + general.T, {"symmetry": kind}) for kind in ("general", "symmetric", "hermitian")]
        cases += [(general / 4, {"precision": 5, "comment": "two\nlines"}), (pattern * 1.0, {"field": "pattern"})]
        b = generator.normal(size=n)
        sides = [
            lambda path: io.mmwrite(path, b[:, None]),
            lambda path: io.mmwrite(path, sparse.coo_array(b[None, :])),
            lambda path: np.savetxt(path, b, header="b", footer="the end"),
            lambda path: np.savetxt(path, b[None, :], delimiter=","),
            lambda path: np.savetxt(path, b, header="b", comments="", newline="\r\n", encoding="utf-8-sig"),
        ]
        for A, options in cases:
            for form in (sparse.coo_array,) if "field" in options else (sparse.coo_array, np.array):
                with self.subTest(options=options, form=form.__name__, type=A.dtype):
                    io.mmwrite(self.folder / "A.mtx", form(A), **options)
                    sides[count % len(sides)](self.folder / "b.mtx")
                    count += 1
                    done = self.command("A.mtx", "-rhs", "b.mtx", "-snes_rtol", 1e-12, "-solution", "z.csv")
                    self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
                    self.assert_near(np.loadtxt(self.folder / "z.csv"), np.linalg.solve(A.astype(float), b), 1e-9)
        io.mmwrite(self.folder / "A.mtx", general * 1j)
        self.assert_refused(self.command("A.mtx"), "complex")
        print(f"scipy: {count} systems to solve; 1 to refuse")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_all(sys.argv[2])
    else:
        unittest.main()
