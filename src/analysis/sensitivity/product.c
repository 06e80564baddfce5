/* Products with the linearized system and with its transpose. */
#include "analysis/sensitivity/linearization.h"

/* The step of a central difference, relative to x, is the cube root of the precision; and its error is the square. */
static const PetscReal CENTRAL_STEP = 6e-6;

/* J counts as symmetric, for the choice of a preconditioner, if two products differ by no more than this. */
static const PetscReal SYMMETRIC = 1e-10;

/* PETSc's one-sided differences have half the digits, which is too few to tell a large problem from a singular one. */
static PetscErrorCode Difference(ProxLinearization *lin, Vec v, Vec out)
{
  SNES      snes = lin->prox->snes;
  PetscReal size, length, h;

  PetscFunctionBegin;
  PetscCall(VecNorm(snes->vec_sol, NORM_INFINITY, &size));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  if (!(length > 0 && length < INFINITY)) PetscFunctionReturn(VecCopy(v, out));
  h = CENTRAL_STEP * (1 + size) / length;
  for (int k = 0; k < 2; k++) {
    PetscCall(VecWAXPY(lin->far[0], k ? h : -h, v, snes->vec_sol));
    PetscCall(SNESComputeFunction(snes, lin->far[0], k ? out : lin->far[1]));
    ProxDomainErrorFlag(snes) = PETSC_FALSE;
  }
  PetscCall(VecAXPBY(out, -1 / (2 * h), 1 / (2 * h), lin->far[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsDeclaredSymmetric(const ProxLinearization *lin, PetscBool *symmetric)
{
  PetscBool known;

  PetscFunctionBegin;
  PetscCall(MatIsSymmetricKnown(lin->J, &known, symmetric));
  *symmetric = (PetscBool)((known && *symmetric) || (lin->constrained && lin->problem.given->quadratic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCheckTranspose(const ProxLinearization *lin)
{
  PetscBool symmetric, has;

  PetscFunctionBegin;
  PetscCall(IsDeclaredSymmetric(lin, &symmetric));
  PetscCall(MatHasOperation(lin->J, MATOP_MULT_TRANSPOSE, &has));
  PetscCheck(
      symmetric || (has && !lin->differenced), lin->comm, PETSC_ERR_SUP,
      "A transposed sensitivity needs the Jacobian's transpose, which this %s matrix lacks. Assemble it, give it "
      "MATOP_MULT_TRANSPOSE, or set MAT_SYMMETRIC and MAT_SYMMETRY_ETERNAL on it if it is symmetric",
      ((PetscObject)lin->J)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxIsSymmetric(ProxLinearization *lin, PetscBool *symmetric)
{
  Vec       noise = lin->work[PROX_PAIR_IN].x, product = lin->work[PROX_PAIR_OUT].x;
  Vec       other = lin->work[PROX_PAIR_SCRATCH].x;
  PetscReal size, difference;

  PetscFunctionBegin;
  PetscCall(IsDeclaredSymmetric(lin, symmetric));
  if (*symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  if (lin->symmetric == PETSC_BOOL3_UNKNOWN) {
    PetscCall(ProxVecSetNoise(noise));
    PetscCall(MatMult(lin->J, noise, product));
    PetscCall(MatMultTranspose(lin->J, noise, other));
    PetscCall(VecAXPY(other, -1, product));
    PetscCall(VecNorm(product, NORM_2, &size));
    PetscCall(VecNorm(other, NORM_2, &difference));
    lin->symmetric = difference <= SYMMETRIC * size ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  }
  *symmetric = (PetscBool)(lin->symmetric == PETSC_BOOL3_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKKTProduct(ProxLinearization *lin, ProxPair in, ProxPair out)
{
  Vec       term      = lin->work[PROX_PAIR_SCRATCH].x;
  PetscBool symmetric = PETSC_TRUE;

  PetscFunctionBegin;
  if (lin->transposed) PetscCall(IsDeclaredSymmetric(lin, &symmetric));
  if (lin->differenced) PetscCall(Difference(lin, in.x, out.x));
  else PetscCall(symmetric ? MatMult(lin->J, in.x, out.x) : MatMultTranspose(lin->J, in.x, out.x));
  if (!lin->A) PetscFunctionReturn(PETSC_SUCCESS);
  if (lin->H) PetscCall(MatMult(lin->H, in.x, term));
  if (lin->H) PetscCall(VecAXPY(out.x, 1, term));
  PetscCall(MatMultTranspose(lin->A, in.y, term));
  PetscCall(VecAXPY(out.x, 1, term));
  PetscCall(MatMult(lin->A, in.x, out.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRemoveTangent(ProxLinearization *lin, Vec v)
{
  PetscFunctionBegin;
  if (!lin->D) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(lin->D, v, lin->work[PROX_PAIR_SCRATCH].y));
  PetscCall(VecAXPY(v, -1, lin->work[PROX_PAIR_SCRATCH].y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Rescale(PetscInt n, int power, const PetscReal unit[], const PetscScalar in[], PetscScalar out[])
{
  for (PetscInt i = 0; i < n; i++) out[i] = unit[i] == 0 ? 0 : power > 0 ? in[i] * unit[i] : in[i] / unit[i];
}

PetscErrorCode ProxPack(const ProxLinearization *lin, int power, ProxPair pair, Vec balanced)
{
  const PetscScalar *part;
  PetscScalar       *whole;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(balanced, &whole));
  for (int k = 0; k < (lin->m ? 2 : 1); k++) {
    const PetscInt first = k ? lin->n : 0;

    PetscCall(VecGetArrayRead(k ? pair.y : pair.x, &part));
    Rescale(k ? lin->m : lin->n, power, lin->unit + first, part, whole + first);
    PetscCall(VecRestoreArrayRead(k ? pair.y : pair.x, &part));
  }
  PetscCall(VecRestoreArrayWrite(balanced, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty part is written too: a vector's cached norms must be outdated on all ranks alike. */
PetscErrorCode ProxUnpack(const ProxLinearization *lin, int power, Vec balanced, ProxPair pair)
{
  const PetscScalar *whole;
  PetscScalar       *part;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(balanced, &whole));
  for (int k = 0; k < 2; k++) {
    const PetscInt first = k ? lin->n : 0, count = k ? lin->m : lin->n;

    PetscCall(VecGetArrayWrite(k ? pair.y : pair.x, &part));
    if (count) Rescale(count, power, lin->unit + first, whole + first, part);
    PetscCall(VecRestoreArrayWrite(k ? pair.y : pair.x, &part));
  }
  PetscCall(VecRestoreArrayRead(balanced, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* I - D comes after A, or before A' in the transpose. */
static PetscErrorCode Mult(Mat shell, Vec v, Vec product)
{
  ProxLinearization *lin;
  ProxPair           in, out;
  Vec                tangent;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &lin));
  in      = lin->work[PROX_PAIR_IN];
  out     = lin->work[PROX_PAIR_OUT];
  tangent = lin->work[PROX_PAIR_SCRATCH].y;
  PetscCall(ProxUnpack(lin, 1, v, in));
  if (lin->transposed) PetscCall(ProxRemoveTangent(lin, in.y));
  PetscCall(ProxKKTProduct(lin, in, out));
  if (lin->D && !lin->transposed) {
    PetscCall(ProxRemoveTangent(lin, out.y));
    PetscCall(MatMult(lin->D, in.y, tangent));
  }
  if (lin->D) PetscCall(VecAXPY(out.y, -lin->gamma, tangent));
  PetscCall(ProxPack(lin, 1, out, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearizationCreateShell(ProxLinearization *lin)
{
  const PetscInt size = lin->n + lin->m;
  Vec            sample;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)lin->J, MATMFFD, &lin->differenced));
  for (int k = 0; k < 2 && lin->differenced; k++) PetscCall(VecDuplicate(lin->f, &lin->far[k]));
  lin->accuracy = lin->differenced ? PetscSqr(CENTRAL_STEP) : PETSC_MACHINE_EPSILON;
  if (lin->H && !lin->problem.given->hessian) lin->accuracy = PETSC_SQRT_MACHINE_EPSILON;
  PetscCall(MatCreateShell(lin->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, lin, &lin->shell));
  PetscCall(MatShellSetOperation(lin->shell, MATOP_MULT, (ProxMatOperation)Mult));
  PetscCall(MatCreateVecs(lin->shell, &sample, NULL));
  PetscCall(VecDuplicateVecs(sample, PROX_BALANCED_WORK, &lin->balanced));
  PetscCall(VecDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}
