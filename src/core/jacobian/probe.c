/*
  Group testing. Row i depends on a set of unknowns exactly if moving that set changes F_i. Each row lists the blocks of
  columns that it may depend on, at first the one block of all. A round halves the blocks, deals the halves into groups,
  evaluates F once for each group, and drops a half from the rows that its group left unchanged.
*/
#include "core/jacobian/probe.h"
#include "support/rows.h"

/* A step is this part of its unknown, and shrinks by the same factor where F is not finite. The base point lies at the
   second part of a step from x, so that no entry vanishes by chance. */
static const PetscReal STEP = 1e-3, OFFSET = 1e-4;
enum { MOST_SHRINKS = 4 };

/* With so many groups for each further block of a row, a false block has half an heir on average. The rounds that clear
   away the last ones leave 1 or 2 entries in 100 false. */
enum { GROUPS_PER_BLOCK = 4, CLEARING_ROUNDS = 2, MOST_GROUPS = GROUPS_PER_BLOCK * PROX_MOST_ROW_ENTRIES };

/* The longest rows, up to one in OUTLIERS, get no more groups than the others or than the second number. They are set
   aside if their lists then grow. F is dense if that happens to one row in MANY. */
enum { OUTLIERS = 1000, GROUPS_FOR_OUTLIERS = 32, MANY = 10 };

/* The census tests so many groups, of at least so many unknowns. A row is dense if it answers to the first part of
   them, and F if the mean is the second, as for PROX_MOST_ROW_ENTRIES. */
enum { CENSUS = 16, CENSUS_GROUP = 4 };
static const PetscReal DENSE_ROW = 0.75, DENSE_MEAN = 0.4;

/* Block b has the columns j with j >> shift == b. */
typedef struct {
  int       shift;
  PetscInt  blocks, groups;
  PetscBool halves; /* of the blocks in the lists; two halves never share a group */
  uint64_t  seed;
} Round;

typedef struct {
  ProxSampler      sampler;
  MPI_Comm         comm;
  uint64_t         seed;
  ISColoringValue *group;          /* of each unknown */
  unsigned char   *answers;        /* bit g % 8 of entry (g / 8) n + i: whether row i changed for group g */
  PetscInt        *start, *blocks; /* the lists */
  ProxPattern     *pattern;
} Probe;

static inline PetscInt Group(const Round *round, PetscInt block)
{
  uint64_t bits = ((uint64_t)(block >> round->halves) + round->seed) * 0x9E3779B97F4A7C15ULL;

  if (round->blocks <= round->groups) return block;
  bits = ((bits ^ (bits >> 29)) * 0xBF58476D1CE4E5B9ULL) >> 32;
  bits = (bits * (uint64_t)(round->groups >> round->halves)) >> 32;
  return round->halves ? 2 * (PetscInt)bits + (block & 1) : (PetscInt)bits;
}

static Round NextRound(Probe *probe, int shift, PetscInt groups, PetscBool halves)
{
  const PetscInt blocks = ((probe->sampler.N - 1) >> shift) + 1;
  const Round    round  = {shift, blocks, PetscMin(groups, blocks), halves, ++probe->seed << 40};

  for (PetscInt j = 0; j < probe->sampler.n; j++)
    probe->group[j] = (ISColoringValue)Group(&round, (probe->sampler.first + j) >> shift);
  return round;
}

static inline int Answered(const Probe *probe, PetscInt i, PetscInt group)
{
  return probe->answers[(size_t)(group / 8) * probe->sampler.n + i] >> (group % 8) & 1;
}

static PetscInt CountAnswers(const Probe *probe, PetscInt i, PetscInt groups)
{
  PetscInt count = 0;

  for (PetscInt byte = 0; 8 * byte < groups; byte++)
    for (unsigned bits = probe->answers[(size_t)byte * probe->sampler.n + i]; bits; bits &= bits - 1) count++;
  return count;
}

/* Tests the first so many groups. */
static PetscErrorCode Ask(Probe *probe, PetscInt groups)
{
  const PetscInt     n = probe->sampler.n;
  const PetscScalar *change;

  PetscFunctionBegin;
  PetscCall(PetscFree(probe->answers));
  PetscCall(PetscCalloc1((size_t)((groups + 7) / 8) * n + 1, &probe->answers));
  for (PetscInt g = 0; g < groups; g++) {
    unsigned char *answers = probe->answers + (size_t)(g / 8) * n;

    PetscCall(ProxSamplerMove(&probe->sampler, probe->group, g));
    PetscCall(VecGetArrayRead(probe->sampler.change, &change));
    for (PetscInt i = 0; i < n; i++) answers[i] |= (unsigned char)((change[i] != 0) << (g % 8));
    PetscCall(VecRestoreArrayRead(probe->sampler.change, &change));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sum(const Probe *probe, int count, PetscReal sums[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, count, MPIU_REAL, MPIU_SUM, probe->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shortens the steps of the rows that are not finite, and counts those. */
static PetscErrorCode Shrink(Probe *probe, PetscReal *undefined)
{
  ProxSampler       *sampler = &probe->sampler;
  const PetscScalar *change;
  PetscScalar       *step;

  PetscFunctionBegin;
  *undefined = 0;
  PetscCall(VecGetArrayRead(sampler->change, &change));
  PetscCall(VecGetArray(sampler->step, &step));
  for (PetscInt i = 0; i < sampler->n; i++)
    if (!ProxIsFinite(change[i])) step[i] *= STEP, ++*undefined;
  PetscCall(VecRestoreArray(sampler->step, &step));
  PetscCall(VecRestoreArrayRead(sampler->change, &change));
  PetscCall(Sum(probe, 1, undefined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds steps within F's domain, and the base point. A row that does not repeat there is as good as dense. */
static PetscErrorCode Settle(Probe *probe, const ProxNeighbourhood *around, ProxProbeOutcome *outcome)
{
  ProxSampler *sampler   = &probe->sampler;
  PetscReal    undefined = 1, noisy = 0;

  PetscFunctionBegin;
  PetscCall(ProxSamplerSetSteps(sampler, around, STEP));
  for (int k = 0; k <= MOST_SHRINKS && undefined > 0; k++) {
    PetscCall(VecWAXPY(sampler->point, OFFSET, sampler->step, around->x));
    PetscCall(ProxSamplerSetValue(sampler));
    PetscCall(ProxSamplerMove(sampler, probe->group, 0));
    PetscCall(Shrink(probe, &undefined));
  }
  *outcome = undefined > 0 ? PROX_PROBE_UNDEFINED : PROX_PROBE_SPARSE;
  if (*outcome) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < sampler->n; j++) probe->group[j] = 1;
  PetscCall(Ask(probe, 1));
  for (PetscInt i = 0; i < sampler->n; i++)
    if (Answered(probe, i, 0)) {
      noisy++;
      if (probe->pattern) PetscCall(PetscBTSet(probe->pattern->dense, i));
    }
  PetscCall(Sum(probe, 1, &noisy));
  if (OUTLIERS * noisy > sampler->N) *outcome = PROX_PROBE_NOISY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Small groups of single unknowns show how long each row is, before the rounds would. */
static PetscErrorCode TakeCensus(Probe *probe, ProxProbeOutcome *outcome)
{
  const PetscInt N = probe->sampler.N, groups = PetscMin(2 * PROX_MOST_ROW_ENTRIES, N / CENSUS_GROUP);
  PetscReal      sums[2] = {0}; /* the answers, and the dense rows */

  PetscFunctionBegin;
  if (groups < CENSUS) PetscFunctionReturn(PETSC_SUCCESS);
  (void)NextRound(probe, 0, groups, PETSC_FALSE);
  PetscCall(Ask(probe, CENSUS));
  for (PetscInt i = 0; i < probe->sampler.n; i++) {
    const PetscInt count = CountAnswers(probe, i, CENSUS);

    if (count >= DENSE_ROW * CENSUS) PetscCall(PetscBTSet(probe->pattern->dense, i));
    sums[0] += count;
    sums[1] += ProxPatternRowIsDense(probe->pattern, i);
  }
  PetscCall(Sum(probe, 2, sums));
  if (sums[0] > DENSE_MEAN * CENSUS * N || MANY * sums[1] > N) *outcome = PROX_PROBE_DENSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns how many of the row's blocks, or of their halves, pass the round. */
static PetscInt Sift(const Probe *probe, const Round *round, PetscInt i, PetscInt kept[])
{
  PetscInt count = 0;

  for (PetscInt k = probe->start[i]; k < probe->start[i + 1]; k++) {
    const PetscInt block = probe->blocks[k] << round->halves, group = Group(round, block);

    for (PetscInt half = 0; half <= (PetscInt)round->halves && block + half < round->blocks; half++) {
      kept[count] = block + half;
      count += Answered(probe, i, group + half);
    }
  }
  return count;
}

/* The first pass finds the lists' sizes, so that they take no more memory than they need. */
static PetscErrorCode SiftAll(Probe *probe, const Round *round, PetscInt longest)
{
  const PetscInt n = probe->sampler.n;
  PetscInt      *blocks, scratch[4 * MOST_GROUPS + 1], count = 0;
  size_t         total = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt length = ProxPatternRowIsDense(probe->pattern, i) ? 0 : Sift(probe, round, i, scratch);

    if (length > longest) PetscCall(PetscBTSet(probe->pattern->dense, i));
    else total += length;
  }
  PetscCall(PetscMalloc1(total + 1, &blocks));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt length = ProxPatternRowIsDense(probe->pattern, i) ? 0 : Sift(probe, round, i, blocks + count);

    probe->start[i] = count;
    count += length;
  }
  probe->start[n] = count;
  PetscCall(PetscFree(probe->blocks));
  probe->blocks = blocks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From how many groups the rows have answered to: the groups of the next round, and their limit. */
static PetscErrorCode Plan(Probe *probe, PetscInt *groups, PetscInt *limit)
{
  enum { DENSE = MOST_GROUPS + 1 };
  PetscReal rows[DENSE + 1] = {0}, longer = 0;
  PetscInt  most = *groups, usual;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < probe->sampler.n; i++)
    rows[ProxPatternRowIsDense(probe->pattern, i) ? DENSE : CountAnswers(probe, i, *groups)]++;
  PetscCall(Sum(probe, DENSE + 1, rows));
  while (most > 2 && rows[most] == 0) most--;
  for (usual = most; usual > 0 && OUTLIERS * (longer + rows[usual]) <= probe->sampler.N; usual--) longer += rows[usual];
  *limit                     = PetscClipInterval(GROUPS_PER_BLOCK * usual, GROUPS_FOR_OUTLIERS, MOST_GROUPS);
  *groups                    = PetscMin(GROUPS_PER_BLOCK * PetscMax(most - 1, 1), *limit);
  probe->pattern->dense_rows = (PetscInt)rows[DENSE];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Narrow(Probe *probe, ProxProbeOutcome *outcome)
{
  const PetscInt n = probe->sampler.n, N = probe->sampler.N;
  PetscInt       groups = GROUPS_PER_BLOCK, limit = GROUPS_FOR_OUTLIERS;
  int            bits = 0;

  PetscFunctionBegin;
  while ((N - 1) >> bits) bits++;
  PetscCall(PetscMalloc1(n + 1, &probe->start));
  PetscCall(PetscCalloc1(n + 1, &probe->blocks));
  for (PetscInt i = 0; i <= n; i++) probe->start[i] = i;
  for (int shift = bits - 1; shift >= -CLEARING_ROUNDS && !*outcome; shift--) {
    const PetscInt wanted = shift >= 0 ? groups : PetscMin(groups + GROUPS_PER_BLOCK, limit); /* no block has a twin */
    const Round    round  = NextRound(probe, PetscMax(shift, 0), wanted, (PetscBool)(shift >= 0));

    groups = round.groups;
    PetscCall(Ask(probe, groups));
    PetscCall(SiftAll(probe, &round, 2 * limit));
    PetscCall(Plan(probe, &groups, &limit));
    if (MANY * (PetscReal)probe->pattern->dense_rows > N) *outcome = PROX_PROBE_DENSE;
    if (round.groups == N) break; /* each unknown was tested alone */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Probe *probe, Vec x, Mat *mat)
{
  const PetscInt n = probe->sampler.n, first = probe->sampler.first, N = probe->sampler.N;
  PetscInt      *own, *other, size;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n + 1, &own, n + 1, &other));
  for (PetscInt i = 0; i < n; i++) {
    own[i] = 1;
    for (PetscInt k = probe->start[i]; k < probe->start[i + 1]; k++) {
      const PetscInt j = probe->blocks[k] - first;

      if (j != i) (j >= 0 && j < n ? own : other)[i]++;
    }
  }
  PetscCall(VecGetBlockSize(x, &size));
  PetscCall(MatCreate(probe->comm, mat));
  PetscCall(MatSetSizes(*mat, n, n, N, N));
  PetscCall(MatSetBlockSize(*mat, size));
  PetscCall(MatSetType(*mat, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*mat, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*mat, 0, own, 0, other));
  PetscCall(PetscFree2(own, other));
  for (PetscInt i = 0, row = first; i < n; i++, row++) {
    static const PetscScalar zeros[2 * MOST_GROUPS];

    PetscCall(MatSetValues(*mat, 1, &row, probe->start[i + 1] - probe->start[i], probe->blocks + probe->start[i], zeros,
                           INSERT_VALUES));
    PetscCall(MatSetValues(*mat, 1, &row, 1, &row, zeros, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(const ProxNeighbourhood *around, PetscInt seed, ProxPattern *pattern, Probe *probe)
{
  PetscFunctionBegin;
  *probe = (Probe){.comm = PetscObjectComm((PetscObject)around->x), .seed = (uint64_t)seed << 8, .pattern = pattern};
  PetscCall(ProxSamplerCreate(around, &probe->sampler));
  PetscCall(PetscCalloc1(probe->sampler.n + 1, &probe->group));
  if (pattern) PetscCall(PetscBTCreate(probe->sampler.n, &pattern->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lists stay. */
static PetscErrorCode End(Probe *probe)
{
  PetscFunctionBegin;
  PetscCall(ProxSamplerDestroy(&probe->sampler));
  PetscCall(PetscFree(probe->group));
  PetscCall(PetscFree(probe->answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(Probe *probe, const ProxNeighbourhood *around, ProxProbeOutcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(Settle(probe, around, outcome));
  if (!*outcome) PetscCall(TakeCensus(probe, outcome));
  if (!*outcome) PetscCall(Narrow(probe, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProbe(const ProxNeighbourhood *around, PetscInt seed, ProxPattern *pattern,
                         ProxProbeOutcome *outcome)
{
  Probe          probe;
  PetscErrorCode code;

  PetscFunctionBegin;
  *pattern = (ProxPattern){0};
  PetscCall(Begin(around, seed, pattern, &probe));
  code = Search(&probe, around, outcome);
  PetscCall(End(&probe));
  if (!code && !*outcome && probe.start) PetscCall(Assemble(&probe, around->x, &pattern->mat));
  else PetscCall(ProxPatternReset(pattern));
  PetscCall(PetscFree(probe.start));
  PetscCall(PetscFree(probe.blocks));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasGap(const Probe *probe, const Round *round, const ProxRows *rows, PetscInt i)
{
  PetscBool expected[MOST_GROUPS];

  for (PetscInt g = 0; g < round->groups; g++) expected[g] = PETSC_FALSE;
  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++)
    expected[Group(round, rows->first + rows->own.column[k])] = PETSC_TRUE;
  for (PetscInt k = rows->other.start ? rows->other.start[i] : 0; rows->other.start && k < rows->other.start[i + 1];
       k++)
    expected[Group(round, ProxRowsColumn(rows, k))] = PETSC_TRUE;
  for (PetscInt g = 0; g < round->groups; g++)
    if (Answered(probe, i, g) && !expected[g]) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* With twice as many groups as a row has entries, a group misses them all with the chance e^(-1/2). */
static PetscErrorCode LookForGaps(Probe *probe, const ProxNeighbourhood *around, const ProxPattern *pattern,
                                  PetscBool *found)
{
  ProxProbeOutcome outcome = PROX_PROBE_SPARSE;
  MatInfo          info;
  ProxRows         rows;
  Round            round;

  PetscFunctionBegin;
  PetscCall(Settle(probe, around, &outcome));
  if (outcome) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(pattern->mat, MAT_GLOBAL_SUM, &info));
  round = NextRound(probe, 0, (PetscInt)PetscMin(2 * info.nz_used / probe->sampler.N + 1, MOST_GROUPS), PETSC_FALSE);
  PetscCall(Ask(probe, round.groups));
  PetscCall(ProxRowsGet(pattern->mat, &rows));
  for (PetscInt i = 0; i < rows.n && !*found; i++)
    *found = (PetscBool)(!ProxPatternRowIsDense(pattern, i) && HasGap(probe, &round, &rows, i));
  PetscCall(ProxRowsRestore(&rows));
  PetscCall(ProxAnyRank(probe->comm, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProbeForGaps(const ProxNeighbourhood *around, PetscInt seed, const ProxPattern *pattern,
                                PetscBool *found)
{
  Probe          probe;
  PetscErrorCode code;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(Begin(around, seed, NULL, &probe));
  code = LookForGaps(&probe, around, pattern, found);
  PetscCall(End(&probe));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPatternReset(ProxPattern *pattern)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&pattern->mat));
  PetscCall(PetscBTDestroy(&pattern->dense));
  pattern->dense_rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
