#include "linear/shift/sum.h"
#include "support/events.h"
#include "support/rows.h"

#include <petsc/private/matimpl.h>

PetscErrorCode ProxSumReset(ProxSum *sum)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < sum->nblocks; k++) PetscCall(ProxSumReset(&sum->blocks[k]));
  PetscCall(PetscFree(sum->blocks));
  PetscCall(MatDestroy(&sum->mat));
  *sum = (ProxSum){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ProxStamp Stamp(void *object)
{
  return object ? (ProxStamp){((PetscObject)object)->id, ((PetscObject)object)->state} : (ProxStamp){0};
}

/* A nest's state does not follow its blocks'. */
static PetscErrorCode AddStates(Mat mat, PetscObjectState *state)
{
  PetscBool nest;
  PetscInt  m = 0, n = 0;
  Mat     **blocks;

  PetscFunctionBegin;
  *state += Stamp(mat).state + Stamp(mat).id;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSubMats(mat, &m, &n, &blocks));
  for (PetscInt k = 0; k < m * n; k++) PetscCall(AddStates(blocks[k / n][k % n], state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ProxRestamp(ProxStamp *stamp, void *object)
{
  const ProxStamp old = *stamp;

  *stamp = Stamp(object);
  return old.id != stamp->id || old.state != stamp->state ? PETSC_TRUE : PETSC_FALSE;
}

/* On this rank. */
static PetscErrorCode ValuesChanged(ProxSum *sum, Mat source, const ProxShift *shift, int *changed)
{
  PetscObjectState state = 0;

  PetscFunctionBegin;
  PetscCall(AddStates(source, &state));
  *changed    = !sum->mat || state != sum->source.state || (shift->metric && sum->mu != shift->mu);
  sum->source = (ProxStamp){Stamp(source).id, state};
  *changed |= ProxRestamp(&sum->diagonal, shift->diagonal);
  *changed |= ProxRestamp(&sum->metric, shift->metric);
  sum->mu = shift->mu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the heir has under the same name stays: a shell's context is among that. */
static PetscErrorCode InheritComposed(PetscObject source, PetscObject heir)
{
  PetscObjectList own = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectListDuplicate(heir->olist, &own));
  PetscCall(PetscObjectListDuplicate(source->olist, &heir->olist));
  PetscCall(PetscObjectListDuplicate(own, &heir->olist));
  PetscCall(PetscObjectListDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What preconditioners look for on a matrix. The null space is left behind: the sum has none, and a KSP that is told of
   one converges to a wrong answer. */
static PetscErrorCode Inherit(Mat source, Mat mat)
{
  MatNullSpace    near;
  PetscBool       known, symmetric;
  PetscInt        blocks, held;
  const PetscInt *sizes;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(source, &near));
  if (!near) PetscCall(MatGetNullSpace(source, &near));
  PetscCall(MatSetNearNullSpace(mat, near));
  PetscCall(InheritComposed((PetscObject)source, (PetscObject)mat));
  PetscCall(MatGetVariableBlockSizes(source, &blocks, &sizes));
  PetscCall(MatGetVariableBlockSizes(mat, &held, &(const PetscInt *){NULL}));
  if (blocks && !held) PetscCall(MatSetVariableBlockSizes(mat, blocks, (PetscInt *)sizes));
  PetscCall(MatIsSymmetricKnown(source, &known, &symmetric));
  if (known && symmetric) PetscCall(MatSetOption(mat, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatIsSPDKnown(source, &known, &symmetric));
  if (known && symmetric) PetscCall(MatSetOption(mat, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatCreateDiagonal(MPI_Comm comm, PetscInt n, PetscInt count, const PetscReal values[], Mat *mat)
{
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, mat));
  PetscCall(MatGetOwnershipRange(*mat, &start, NULL));
  for (PetscInt i = 0; i < n; i++) PetscCall(MatSetValue(*mat, start + i, start + i, values[i % count], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateZeroDiagonal(Vec like, Mat *mat)
{
  const PetscReal zero = 0;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(ProxMatCreateDiagonal(PetscObjectComm((PetscObject)like), n, 1, &zero, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMetric(Mat mat, const ProxShift *shift, MatStructure structure)
{
  Mat metric;

  PetscFunctionBegin;
  if (!shift->metric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxMatAsAIJ(shift->metric, &metric));
  PetscCall(MatAXPY(mat, shift->mu, metric, structure));
  PetscCall(MatDestroy(&metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountNonzeros(Mat mat, MatInfoType type, PetscLogDouble *count)
{
  MatInfo   info = {0};
  PetscBool has;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(mat, MATOP_GETINFO, &has));
  if (has) PetscCall(MatGetInfo(mat, type, &info));
  *count = info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BAIJ gets its SOR when it is preallocated, and a duplicate never is. */
static PetscErrorCode InheritSOR(Mat source, Mat copy)
{
  PetscBool blocked;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)source, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (!blocked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(source, &source));
  PetscCall(MatGetDiagonalBlock(copy, &copy));
  copy->ops->sor = source->ops->sor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy keeps the source's format if that has room for the shift and can be shifted. Otherwise it is AIJ. */
static PetscErrorCode CreateCopy(ProxSum *sum, Mat source, const ProxShift *shift)
{
  Mat            aij, diagonal;
  PetscLogDouble before, after;
  PetscInt       bs;
  PetscBool      full, sparse, gaps;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&sum->mat));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)source, &full, MATSEQDENSE, MATMPIDENSE,
                                          shift->metric ? "" : MATIS, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)source, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(ProxMatHasGaps(source, &gaps));
  if (full || (sparse && !gaps && !shift->metric)) PetscCall(MatDuplicate(source, MAT_COPY_VALUES, &sum->mat));
  if (sum->mat) PetscCall(InheritSOR(source, sum->mat));
  sum->widened = sum->mat ? PETSC_FALSE : PETSC_TRUE;
  sum->same    = PETSC_TRUE;
  if (!sum->widened) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(source, MATAIJ, MAT_INITIAL_MATRIX, &aij));
  PetscCall(CountNonzeros(aij, MAT_GLOBAL_SUM, &before));
  PetscCall(CreateZeroDiagonal(shift->diagonal, &diagonal));
  PetscCall(MatAXPY(aij, 1, diagonal, DIFFERENT_NONZERO_PATTERN));
  PetscCall(AddMetric(aij, shift, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatGetBlockSize(source, &bs));
  PetscCall(MatSetBlockSize(aij, bs));
  PetscCall(CountNonzeros(aij, MAT_GLOBAL_SUM, &after));
  PetscCall(MatDestroy(&diagonal));
  sum->same = after == before ? PETSC_TRUE : PETSC_FALSE;
  sum->mat  = aij;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyValues(ProxSum *sum, Mat source)
{
  Mat aij;

  PetscFunctionBegin;
  if (!sum->widened) {
    PetscCall(MatCopy(source, sum->mat, SAME_NONZERO_PATTERN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxMatAsAIJ(source, &aij));
  if (sum->same) PetscCall(MatCopy(aij, sum->mat, SAME_NONZERO_PATTERN));
  else {
    PetscCall(MatZeroEntries(sum->mat));
    PetscCall(MatAXPY(sum->mat, 1, aij, SUBSET_NONZERO_PATTERN));
  }
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank. */
static PetscErrorCode PatternChanged(ProxSum *sum, Mat source, const ProxShift *shift, int *changed)
{
  PetscObjectState pattern, metric_pattern = 0;
  PetscLogDouble   nonzeros;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(source, &pattern));
  if (shift->metric) PetscCall(MatGetNonzeroState(shift->metric, &metric_pattern));
  PetscCall(CountNonzeros(source, MAT_LOCAL, &nonzeros));
  *changed      = !sum->mat || pattern + metric_pattern != sum->pattern || nonzeros != sum->nonzeros;
  sum->pattern  = pattern + metric_pattern;
  sum->nonzeros = nonzeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy outlasts the step, or GAMG and the factorisations would plan anew each time. */
static PetscErrorCode UpdateCopy(ProxSum *sum, Mat source, const ProxShift *shift, PetscBool fresh)
{
  PetscBool dense;
  Mat       block;

  PetscFunctionBegin;
  if (fresh) PetscCall(CreateCopy(sum, source, shift));
  PetscCall(CopyValues(sum, source));
  PetscCall(AddMetric(sum->mat, shift, SUBSET_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(sum->mat, shift->diagonal, ADD_VALUES));
  /* A dense matrix's diagonal block is a view that does not notice changes, so block Jacobi would keep its factors. */
  PetscCall(PetscObjectTypeCompare((PetscObject)sum->mat, MATMPIDENSE, &dense));
  if (dense) PetscCall(MatGetDiagonalBlock(sum->mat, &block));
  if (dense) PetscCall(PetscObjectStateIncrease((PetscObject)block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateBlock(ProxSum *sum, Mat source, Vec diagonal, IS rows)
{
  ProxShift shift = {0};
  Vec       part;

  PetscFunctionBegin;
  PetscCall(VecGetSubVector(diagonal, rows, &part));
  PetscCall(VecDuplicate(part, &shift.diagonal));
  PetscCall(VecCopy(part, shift.diagonal));
  PetscCall(VecRestoreSubVector(diagonal, rows, &part));
  if (source) PetscCall(ProxSumUpdate(sum, source, &shift));
  else {
    if (!sum->mat || sum->source.id) {
      PetscCall(ProxSumReset(sum));
      PetscCall(CreateZeroDiagonal(shift.diagonal, &sum->mat));
    }
    PetscCall(MatDiagonalSet(sum->mat, shift.diagonal, INSERT_VALUES));
  }
  PetscCall(VecDestroy(&shift.diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nest stays one, and shares its blocks off the diagonal with the source. */
static PetscErrorCode UpdateNest(ProxSum *sum, Mat source, Vec diagonal)
{
  PetscInt  n;
  Mat     **given, **held = NULL, *blocks;
  IS       *rows, *columns;
  PetscBool fresh = sum->mat ? PETSC_FALSE : PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(source, &n, NULL, &given));
  PetscCall(PetscMalloc3(n, &rows, n, &columns, n * n, &blocks));
  PetscCall(MatNestGetISs(source, rows, columns));
  if (sum->mat) PetscCall(MatNestGetSubMats(sum->mat, NULL, NULL, &held));
  else PetscCall(PetscCalloc1(n, &sum->blocks));
  sum->nblocks = n;
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(UpdateBlock(&sum->blocks[i], given[i][i], diagonal, rows[i]));
    for (PetscInt j = 0; j < n; j++) {
      blocks[i * n + j] = i == j ? sum->blocks[i].mat : given[i][j];
      if (held && held[i][j] != blocks[i * n + j]) fresh = PETSC_TRUE;
    }
  }
  if (fresh) {
    PetscCall(MatDestroy(&sum->mat));
    PetscCall(MatCreateNest(PetscObjectComm((PetscObject)source), n, rows, n, columns, blocks, &sum->mat));
    if (source->ops->getvecs) PetscCall(MatNestSetVecType(sum->mat, VECNEST));
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)sum->mat));
  PetscCall(PetscFree3(rows, columns, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank without rows need not see a change that the others do. */
PetscErrorCode ProxSumUpdate(ProxSum *sum, Mat source, const ProxShift *shift)
{
  enum { VALUES, PATTERN, KINDS };
  int       changed[KINDS] = {0};
  PetscBool nest, entries;

  PetscFunctionBegin;
  if (Stamp(source).id != sum->source.id || Stamp(shift->metric).id != sum->metric.id) PetscCall(ProxSumReset(sum));
  PetscCall(PetscObjectTypeCompare((PetscObject)source, MATNEST, &nest));
  PetscCall(ProxMatHasEntries(source, &entries));
  if (entries && shift->metric) PetscCall(ProxMatHasEntries(shift->metric, &entries));
  PetscCall(ValuesChanged(sum, source, shift, &changed[VALUES]));
  if (entries && !nest) PetscCall(PatternChanged(sum, source, shift, &changed[PATTERN]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changed, KINDS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)source)));
  if (!changed[VALUES] && !changed[PATTERN]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(Prox_Shift, source, 0, 0, 0));
  if (nest && !shift->metric) PetscCall(UpdateNest(sum, source, shift->diagonal));
  else if (entries && !nest) PetscCall(UpdateCopy(sum, source, shift, (PetscBool)changed[PATTERN]));
  else PetscCall(ProxShellSumUpdate(&sum->mat, source, shift));
  PetscCall(Inherit(source, sum->mat));
  PetscCall(PetscLogEventEnd(Prox_Shift, source, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSumHasPatternOf(const ProxSum *sum, Mat source, PetscBool *has)
{
  PetscObjectState pattern;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(source, &pattern));
  *has = pattern == sum->pattern ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
