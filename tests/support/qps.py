"""LPs and QPs for tests and benchmarks: a reader that shares nothing with the command's, a writer, and a judge."""

import gzip
import math
import random
from dataclasses import dataclass, field, replace
from math import inf


@dataclass
class Program:
    """Minimize x'Qx/2 + q'x + constant. Matrices are lists of (row, column, value), and Q has both triangles."""

    q: list
    bounds: list  # (lower, upper) of each column
    rows: list = field(default_factory=list)  # the same of each row
    A: list = field(default_factory=list)
    Q: list = field(default_factory=list)
    constant: float = 0.0


def records(path):
    """The section and the six fields of each line of a gzipped file in the fixed format."""
    with gzip.open(path, "rt") as file:
        for line in file:
            if line[0] not in " *\n":
                section = line.split()[0]
            elif line[0] == " " and line.strip():
                yield (
                    section,
                    *(line[a:b].strip() for a, b in ((1, 3), (4, 12), (14, 22), (24, 37), (39, 47), (49, 62))),
                )


def row_bounds(kind, rhs, width):
    if width is None:
        width = 0 if kind == "E" else inf
    return (rhs - abs(width), rhs) if kind == "L" or (kind == "E" and width < 0) else (rhs, rhs + abs(width))


def read(path):
    """Enough of the format for the Netlib and Maros-Meszaros collections."""
    program, rows, kinds, columns, sides, objective = Program([], []), {}, [], {}, {"RHS": {}, "RANGES": {}}, None
    for section, kind, owner, *rest in records(path):
        pairs = [(name, float(value or 0)) for name, value in (rest[:2], rest[2:]) if name]
        if section == "ROWS" and kind == "N":
            objective = objective or owner
        elif section == "ROWS":
            rows[owner] = len(rows)
            kinds.append(kind)
        elif section == "COLUMNS":
            j = columns.setdefault(owner, len(columns))
            if j == len(program.q):
                program.q.append(0.0)
                program.bounds.append((0.0, inf))
            program.q[j] += sum(value for name, value in pairs if name == objective)
            program.A += [(rows[name], j, value) for name, value in pairs if name in rows]
        elif section == "BOUNDS":
            j, value = columns[pairs[0][0]], pairs[0][1]
            lower, upper = program.bounds[j]
            lower = {"LO": value, "FX": value, "FR": -inf, "MI": -inf}.get(kind, lower)
            program.bounds[j] = (lower, {"UP": value, "FX": value, "FR": inf, "PL": inf}.get(kind, upper))
        elif section == "QUADOBJ":
            i, j = columns[owner], columns[pairs[0][0]]
            program.Q += [(*place, pairs[0][1]) for place in {(i, j), (j, i)}]
        else:
            sides[section].update(pairs)
    program.constant = -sides["RHS"].get(objective, 0.0)
    for name, kind in zip(rows, kinds, strict=True):
        lower, upper = row_bounds(kind, sides["RHS"].get(name, 0.0), sides["RANGES"].get(name))
        program.rows.append((lower if lower > -1e19 else -inf, upper if upper < 1e19 else inf))
    return program


def text(program):
    """The program in the free format."""
    kinds = ["E" if lower == upper else "G" if lower > -inf else "L" for lower, upper in program.rows]
    entries = sorted([(j, "obj", c) for j, c in enumerate(program.q)] + [(j, f"r{i}", a) for i, j, a in program.A])
    lines = ["NAME", "ROWS", " N obj", *(f" {kind} r{i}" for i, kind in enumerate(kinds))]
    lines += ["COLUMNS", *(f" x{j} {row} {value!r}" for j, row, value in entries)]
    lines += ["RHS", f" b obj {-program.constant!r}"]
    lines += [f" b r{i} {lower if lower > -inf else upper!r}" for i, (lower, upper) in enumerate(program.rows)]
    lines += ["RANGES", *(f" r r{i} {b - a!r}" for i, (a, b) in enumerate(program.rows) if 0 < b - a < inf)]
    lines += ["BOUNDS", *(f" LO b x{j} {a!r}\n UP b x{j} {b!r}" for j, (a, b) in enumerate(program.bounds))]
    lines += ["QUADOBJ", *(f" x{i} x{j} {value!r}" for i, j, value in program.Q if i <= j), "ENDATA", ""]
    return "\n".join(lines)


def disguised(program, seed, decades):
    """The same problem in another order and in other units, and the factor of its objective."""
    generator, n, m = random.Random(seed), len(program.q), len(program.rows)
    columns, rows = generator.sample(range(n), n), generator.sample(range(m), m)
    d, e, (c,) = ([2.0 ** round(3.32 * generator.uniform(-decades, decades)) for _ in range(k)] for k in (n, m, 1))
    result = replace(program, q=[0] * n, bounds=[0] * n, rows=[0] * m, constant=c * program.constant)
    for j, (lower, upper) in enumerate(program.bounds):
        result.q[columns[j]], result.bounds[columns[j]] = c * d[j] * program.q[j], (lower / d[j], upper / d[j])
    for i, (lower, upper) in enumerate(program.rows):
        result.rows[rows[i]] = (e[i] * lower, e[i] * upper)
    result.A = [(rows[i], columns[j], e[i] * value * d[j]) for i, j, value in program.A]
    result.Q = [(columns[i], columns[j], c * d[i] * value * d[j]) for i, j, value in program.Q]
    return result, c


def product(entries, x, size):
    terms = [[] for _ in range(size)]
    for i, j, value in entries:
        terms[i].append(value * x[j])
    return [math.fsum(row) for row in terms]


def support(program, multipliers):
    """The multipliers, rows first, times the bounds that they push against. Infinite ones are left out."""
    pushed = (bounds[y > 0] for y, bounds in zip(multipliers, program.rows + program.bounds, strict=True))
    return math.fsum(y * bound for y, bound in zip(multipliers, pushed, strict=True) if abs(bound) < inf)


def dual_residual(program, gradient, multipliers):
    m = len(program.rows)
    pull = product([(j, i, value) for i, j, value in program.A], multipliers, len(gradient))
    stray = [
        abs(y)
        for y, bounds in zip(multipliers, program.rows + program.bounds, strict=True)
        if abs(bounds[y > 0]) == inf
    ]
    return max([abs(math.fsum(terms)) for terms in zip(gradient, pull, multipliers[m:], strict=True)] + stray)


def judge(program, x, multipliers):
    """The objective, and the absolute primal residual, dual residual and duality gap."""
    if not all(map(math.isfinite, [*x, *multipliers])):
        return math.nan, inf, inf, inf
    Qx = product(program.Q, x, len(x))
    values = product(program.A, x, len(program.rows)) + list(x)
    primal = max(max(a - v, v - b, 0) for v, (a, b) in zip(values, program.rows + program.bounds, strict=True))
    gradient = [a + b for a, b in zip(Qx, program.q, strict=True)]
    quadratic, linear = (math.fsum(a * b for a, b in zip(x, w, strict=True)) for w in (Qx, program.q))
    gap = abs(quadratic + linear + support(program, multipliers))
    return quadratic / 2 + linear + program.constant, primal, dual_residual(program, gradient, multipliers), gap
