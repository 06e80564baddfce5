/* An LP or a QP as a problem for proxmult: F(x) = Qx + q, C(x) = Ax, and T the normal cone of the rows' bounds. */
#include "cli/program.h"
#include "cli/solve.h"
#include "cli/write.h"

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec F, void *context)
{
  const Program *program = context;

  PetscFunctionBeginUser;
  PetscCall(MatMultAdd(program->Q, x, program->q, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (J != P) { /* -snes_mf_operator */
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(MPI_Comm comm, Program *program, SNES *snes)
{
  ProxOperator box;
  Vec          F;
  PetscBool    fits;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(comm, SNESPROXMULT, snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)*snes, SNESPROXMULT, &fits));
  PetscCheck(fits, comm, PETSC_ERR_USER_INPUT,
             "an MPS file needs -snes_type proxmult; the others know of no constraints");
  PetscCall(VecDuplicate(program->q, &F));
  PetscCall(SNESSetFunction(*snes, F, Function, program));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(*snes, program->Q, program->Q, Jacobian, NULL));
  PetscCall(SNESVISetVariableBounds(*snes, program->bounds[0], program->bounds[1]));
  PetscCall(ProxOperatorCreate(comm, &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, 0, program->row_bounds[0], 0, program->row_bounds[1]));
  PetscCall(SNESProxSetConstraintMatrix(*snes, program->A, NULL));
  PetscCall(SNESProxSetConstraintOperator(*snes, box));
  PetscCall(ProxOperatorDestroy(&box));
  PetscCall(SolverSetFromOptions(*snes));
  PetscCall(SNESProxSetQuadratic(*snes, PETSC_TRUE, program->constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A test of the user's own, such as -snes_convergence_test skip, does not make a point a solution. */
static PetscErrorCode Judge(SNES snes, const Program *program, Report *report)
{
  SNESProxResiduals *residuals = &report->residuals;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetResiduals(snes, residuals));
  PetscCall(SNESProxGetVerdict(snes, &report->verdict, NULL, NULL));
  if (program->negated) residuals->objective = -residuals->objective;
  report->residual = PetscMax(residuals->primal, PetscMax(residuals->dual, residuals->gap));
  if (residuals->met) report->status = STATUS_SOLVED;
  else if (report->verdict == SNES_PROX_VERDICT_INFEASIBLE) report->status = STATUS_INFEASIBLE;
  else if (report->verdict == SNES_PROX_VERDICT_UNBOUNDED) report->status = STATUS_UNBOUNDED;
  else report->status = STATUS_NOT_CONVERGED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an infeasible problem they are the proof, with A'y + z = 0. */
static PetscErrorCode WriteMultipliers(SNES snes, const Program *program, const char path[])
{
  Vec             y, z, last[2], evidence;
  SNESProxVerdict verdict;
  Part            parts[2];

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(program->A, &z, &y));
  PetscCall(SNESProxGetMultipliers(snes, &last[0], &last[1]));
  PetscCall(SNESProxGetVerdict(snes, &verdict, &evidence, NULL));
  if (verdict == SNES_PROX_VERDICT_INFEASIBLE) {
    PetscCall(VecCopy(evidence, y));
    PetscCall(MatMultTranspose(program->A, y, z));
    PetscCall(VecScale(z, -1));
  } else if (last[0]) {
    PetscCall(VecCopy(last[0], y));
    PetscCall(VecCopy(last[1], z));
  }
  parts[0] = (Part){y, &program->row_names};
  parts[1] = (Part){z, &program->column_names};
  PetscCall(WriteParts(path, 2, parts));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const Program *program, Report *report)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  *report = (Report){.is_program = true, .solver = SNESPROXMULT, .residual = NAN};
  PetscCall(MatGetSize(program->A, &report->constraints, &report->unknowns));
  PetscCall(MatNorm(program->Q, NORM_INFINITY, &norm));
  report->quadratic = norm > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProgramDestroy(Program *program)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&program->Q));
  PetscCall(MatDestroy(&program->A));
  PetscCall(VecDestroy(&program->q));
  NamesFree(&program->row_names);
  NamesFree(&program->column_names);
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&program->bounds[k]));
    PetscCall(VecDestroy(&program->row_bounds[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveProgram(MPI_Comm comm, const Settings *settings, OpenedFile *file, Report *report)
{
  Program   program;
  SNES      snes;
  Vec       x;
  PetscBool indefinite;

  PetscFunctionBeginUser;
  PetscCall(LoadProgram(comm, settings, file, &program));
  PetscCall(Describe(&program, report));
  PetscCall(VecDuplicate(program.q, &x));
  PetscCall(settings->start[0] ? LoadVector(settings->start, x) : VecZeroEntries(x));
  PetscCall(CreateSolver(comm, &program, &snes));
  PetscCall(IsClearlyIndefinite(program.Q, &indefinite));
  if (program.crossed) report->status = STATUS_INFEASIBLE;
  else if (indefinite) report->status = STATUS_NOT_MONOTONE;
  else {
    PetscCall(SolverRun(snes, x, report));
    PetscCall(Judge(snes, &program, report));
  }
  report->has_spectrum = settings->spectrum || indefinite;
  if (report->has_spectrum) PetscCall(ProxMatComputeSpectrum(program.Q, NULL, &report->spectrum, NULL));
  if (settings->solution[0]) PetscCall(WriteParts(settings->solution, 1, &(Part){x, &program.column_names}));
  if (settings->multipliers[0]) PetscCall(WriteMultipliers(snes, &program, settings->multipliers));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(ProgramDestroy(&program));
  PetscFunctionReturn(PETSC_SUCCESS);
}
