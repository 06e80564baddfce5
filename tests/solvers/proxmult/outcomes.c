/*
  Generated LPs and QPs in whole numbers each get a solution or a certificate, in any units. The outcomes exclude each
  other, so checking the one that is reported needs no other solver. It is checked in the units of the whole numbers.

  -first and -seeds choose the problems, and -unknowns their largest size.
*/
#include "program.h"

/* Unlike fmax(), it does not overlook a NaN. */
static PetscReal Worse(PetscReal error, PetscReal residual)
{
  return isnan(residual) ? INFINITY : PetscMax(error, PetscAbsReal(residual));
}

/* How far sign v is outside the cones. */
static PetscReal Outside(const Program *p, PetscReal sign, const PetscReal v[])
{
  PetscReal error = 0;

  for (PetscInt k = 0; k < p->cones; k++) {
    const PetscReal *tail = v + p->first[k] + 1,
                    gap   = PetscSqrtReal(Dot(p->first[k + 1] - p->first[k] - 1, tail, tail)) - sign * tail[-1];

    if (!(gap <= 0)) error = Worse(error, gap);
  }
  return error;
}

/* Of Ax less this multiple of the vertex, with complementarity if there are multipliers. */
static PetscReal ConicError(const Program *p, const PetscReal x[], PetscReal vertex, const PetscReal dual[])
{
  PetscReal slack[2 * MOST] = {0};

  for (PetscInt i = p->first[0]; i < p->n + p->m; i++) slack[i] = Dot(p->n, p->A[i], x) - vertex * p->lower[i];
  return Worse(Outside(p, 1, slack), dual ? Worse(Outside(p, -1, dual), Dot(p->n + p->m, slack, dual)) : 0);
}

/* The natural residual. Without multipliers that is the violation. */
static PetscReal PrimalError(const Program *p, const PetscReal x[], const PetscReal dual[])
{
  PetscReal error = ConicError(p, x, 1, dual);

  for (PetscInt i = 0; i < p->first[0]; i++) {
    const PetscReal value = Dot(p->n, p->A[i], x), y = dual ? dual[i] : 0;
    const PetscReal natural = PetscClipInterval(y, p->lower[i] - value, p->upper[i] - value);

    /* Beside degenerate cones, only the product of a slack and its multiplier is small. */
    error = Worse(error, p->cones && natural * y > 0 ? natural * PetscMin(1, PetscAbsReal(y)) : natural);
  }
  return error;
}

static PetscReal DualError(const Program *p, const Answer *answer)
{
  PetscReal error = 0;

  for (PetscInt j = 0; j < p->n; j++) {
    PetscReal sum = p->q[j] + Dot(p->n, p->Q[j], answer->x);

    for (PetscInt i = 0; i < p->n + p->m; i++) sum += p->A[i][j] * answer->dual[i];
    error = Worse(error, sum);
  }
  return error;
}

/* What pushes against an open side, over the margin of Farkas's inequality. */
static PetscReal FarkasError(const Program *p, const PetscReal y[])
{
  PetscReal error = 0, support = 0, stacked[2 * MOST] = {0};

  for (PetscInt i = 0; i < p->n + p->m; i++) {
    PetscReal dual = i < p->n ? 0 : y[i - p->n];

    for (PetscInt k = 0; k < p->m && i < p->n; k++) dual -= p->A[p->n + k][i] * y[k];
    const PetscReal bound = dual > 0 && i < p->first[0] ? p->upper[i] : p->lower[i];

    stacked[i] = dual;
    if (isinf(bound)) error = Worse(error, dual);
    else support += dual * bound;
  }
  return support < 0 ? Worse(error, Outside(p, -1, stacked)) / -support : INFINITY;
}

/* What curves or moves towards a bound, over the slope. */
static PetscReal RayError(const Program *p, const PetscReal d[])
{
  const PetscReal slope = Dot(p->n, p->q, d);
  PetscReal       error = ConicError(p, d, 0, NULL);

  for (PetscInt i = 0; i < p->first[0]; i++) {
    const PetscReal move = Dot(p->n, p->A[i], d);

    if (!isinf(move > 0 ? p->upper[i] : p->lower[i])) error = Worse(error, move);
    if (i < p->n) error = Worse(error, Dot(p->n, p->Q[i], d));
  }
  return slope < 0 ? error / -slope : INFINITY;
}

static PetscReal Error(const Program *p, const Answer *answer)
{
  if (answer->reason > 0) return Worse(PrimalError(p, answer->x, answer->dual), DualError(p, answer));
  if (answer->verdict == SNES_PROX_VERDICT_INFEASIBLE) return FarkasError(p, answer->evidence);
  if (answer->verdict != SNES_PROX_VERDICT_UNBOUNDED) return INFINITY;
  return Worse(PrimalError(p, answer->x, NULL), RayError(p, answer->evidence));
}

static PetscErrorCode Check(PetscReal decades, PetscInt unknowns, PetscInt cones, PetscInt seeds)
{
  static Program p;
  PetscInt       first = 0, wrong = 0, undecided = 0, steps = 0, solved = 0, infeasible = 0;
  PetscMPIInt    ranks;
  Answer         answer;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) seeds /= 20;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-unknowns", &unknowns, NULL));
  Expect(unknowns >= 2 && unknowns <= 40, "-unknowns must be from 2 to 40");
  for (PetscInt seed = first; seed < first + seeds; seed++) {
    ProgramGenerate(seed, unknowns, cones, decades, &p);
    PetscCall(ProgramSolve(&p, &answer));
    steps += answer.steps;
    solved += answer.reason > 0;
    infeasible += answer.verdict == SNES_PROX_VERDICT_INFEASIBLE;
    if (Error(&p, &answer) <= 1e-5) continue;
    ++*(answer.reason > 0 || answer.verdict ? &wrong : &undecided);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Seed %" PetscInt_FMT ": %s, verdict %s, error %g\n", seed,
                          SNESConvergedReasons[answer.reason], SNESProxVerdicts[answer.verdict],
                          (double)Error(&p, &answer)));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " solved, %" PetscInt_FMT " infeasible, %" PetscInt_FMT
                        " unbounded; %.1f steps each\n",
                        solved, infeasible, seeds - solved - infeasible - undecided, (double)steps / seeds));
  Expect(!wrong && !undecided, "%" PetscInt_FMT " answers are wrong, and %" PetscInt_FMT " missing", wrong, undecided);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WholeNumbers(void)
{
  return Check(0, 8, 0, 600);
}

static PetscErrorCode Rescaled(void)
{
  return Check(6, 8, 0, 600);
}

static PetscErrorCode Larger(void)
{
  return Check(3, 40, 0, 100);
}

static PetscErrorCode Cones(void)
{
  return Check(0, 8, 3, 400);
}

static PetscErrorCode RescaledCones(void)
{
  return Check(4, 12, 4, 400);
}

/* Five equations for two unknowns. Multipliers that drift along their dependence would excuse a gap. */
static PetscErrorCode DependentRows(void)
{
  static Program p;
  Answer         answer;

  PetscFunctionBeginUser;
  ProgramGenerate(104004, 8, 0, 0, &p);
  PetscCall(ProgramSolve(&p, &answer));
  Expect(Error(&p, &answer) <= 1e-8, "The error is %g", (double)Error(&p, &answer));
  Expect(Dot(p.n + p.m, answer.dual, answer.dual) <= 1e6, "The multipliers have grown");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RareFaults(void)
{
  static const struct {
    PetscInt seed, decades;
  } cases[] = {{227601, 0},  /* a factorization fails in a solve that is not refined */
               {220911, 6},  /* rounding moves x far along a null vector */
               {213630, 6},  /* a ray's feasible set has no interior */
               {224401, 6}}; /* two equal rows' multipliers round a third's away, and it looks infeasible */
  static Program p;
  Answer         answer;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    ProgramGenerate(cases[k].seed, 8, 0, cases[k].decades, &p);
    PetscCall(ProgramSolve(&p, &answer));
    Expect(Error(&p, &answer) <= 1e-5, "Seed %" PetscInt_FMT " has the error %g", p.seed, (double)Error(&p, &answer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(WholeNumbers), TEST(DependentRows), TEST(RareFaults), TEST(Rescaled), TEST(Larger), TEST(Cones),
          TEST(RescaledCones))
