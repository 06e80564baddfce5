#include "families.h"

/* clang-format off */
const Family Families[] = {
  /* gradients */
  {"poisson",            SQUARE,      {LINEAR, 1, 0},       {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"cubic",              SQUARE,      {LINEAR, 1, 0},       {POWER, 1, 3},          0,    0, PETSC_FALSE},
  {"thickening",         SQUARE,      {POWER, 1, 3},        {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"thickening_steeply", SQUARE,      {POWER, 1, 7},        {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"thickening_line",    LINE,        {POWER, 1, 3},        {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"thinning",           SQUARE,      {SOFT_POWER, 1, 0.3}, {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"limited_flux",       SQUARE,      {ARCTAN, 1, 0},       {NONE, 0, 0},           0,    0, PETSC_FALSE},
  {"boltzmann",          SQUARE,      {LINEAR, 1, 0},       {SINH, 1, 3},           0,    0, PETSC_FALSE},
  {"saturating",         SQUARE,      {LINEAR, 1e-4, 0},    {TANH, 1, 0},           0,    0, PETSC_FALSE},
  {"melting",            SQUARE,      {LINEAR, 1e-2, 0},    {LATENT_HEAT, 1, 1e-3}, 0,    0, PETSC_FALSE},
  {"cube_root",          SQUARE,      {LINEAR, 1e-2, 0},    {POWER, 1, 1. / 3},     0,    0, PETSC_FALSE},
  {"logistic",           TALL,        {TANH, 1, 0},         {NONE, 0, 0},           0,    0, PETSC_FALSE},
  /* nonsymmetric */
  {"wind_thickening",    SQUARE,      {POWER, 1, 3},        {NONE, 0, 0},           100,  0, PETSC_FALSE},
  {"wind_thinning",      SQUARE,      {SOFT_POWER, 1, 0.3}, {NONE, 0, 0},           10,   0, PETSC_FALSE},
  {"wind_limited",       SQUARE,      {ARCTAN, 1, 0},       {NONE, 0, 0},           3,    0, PETSC_FALSE},
  {"wind_boltzmann",     SQUARE,      {LINEAR, 1e-2, 0},    {SINH, 1, 3},           10,   0, PETSC_FALSE},
  {"wind_melting",       SQUARE,      {LINEAR, 1e-2, 0},    {LATENT_HEAT, 1, 1e-3}, 1,    0, PETSC_FALSE},
  {"skew_arctan",        WIDE,        {NONE, 0, 0},         {ARCTAN, 1, 0},         1,    0, PETSC_FALSE},
  {"skew_tanh",          WIDE,        {NONE, 0, 0},         {TANH, 1, 0},           0.1,  0, PETSC_FALSE},
  {"skew_tanh_faint",    WIDE,        {NONE, 0, 0},         {TANH, 1, 0},           0.01, 0, PETSC_FALSE},
  {"skew_exp",           WIDE,        {NONE, 0, 0},         {EXP, 1, 0},            1,    0, PETSC_FALSE},
  {"skew_seventh",       WIDE,        {NONE, 0, 0},         {POWER, 1, 7},          1,    0, PETSC_FALSE},
  {"skew_cube_root",     WIDE,        {NONE, 0, 0},         {POWER, 1, 1. / 3},     1,    0, PETSC_FALSE},
  /* semismooth */
  {"penalty",            SQUARE,      {LINEAR, 1, 0},       {RAMP, 1e6, 1.999},     0,    0, PETSC_FALSE},
  {"plastic",            SQUARE,      {CLIP, 1, 4},         {LINEAR, 1e-1, 0},      0,    0, PETSC_FALSE},
  {"huber",              TALL,        {CLIP, 1, 0.7},       {NONE, 0, 0},           0,    0, PETSC_TRUE},
  {"skew_ramp",          WIDE,        {NONE, 0, 0},         {RAMP, 1, 0},           0.1,  0, PETSC_TRUE},
  {"skew_clip",          WIDE,        {NONE, 0, 0},         {CLIP, 1, 1},           0.3,  0, PETSC_TRUE},
  {"skew_clip_faint",    WIDE,        {NONE, 0, 0},         {CLIP, 1, 1},           0.02, 0, PETSC_TRUE},
  {"skew_dead_zone",     WIDE,        {NONE, 0, 0},         {DEAD_ZONE, 1, 1},      0.1,  0, PETSC_TRUE},
  /* singular */
  {"neumann",            FREE_SQUARE, {LINEAR, 1, 0},       {NONE, 0, 0},           0,    0, PETSC_TRUE},
  {"neumann_thickening", FREE_SQUARE, {POWER, 1, 3},        {NONE, 0, 0},           0,    0, PETSC_TRUE},
  {"neumann_arctan",     FREE_SQUARE, {LINEAR, 1, 0},       {ARCTAN, 1, 0},         0,    0, PETSC_FALSE},
  {"low_rank_arctan",    WIDE,        {ARCTAN, 1, 0},       {NONE, 0, 0},           0,    0, PETSC_TRUE},
  {"low_rank_cubic",     WIDE,        {POWER, 1, 3},        {NONE, 0, 0},           0,    0, PETSC_TRUE},
  {"low_rank_skew",      WIDE,        {ARCTAN, 1, 0},       {NONE, 0, 0},           0.1,  0, PETSC_TRUE},
  /* badly scaled */
  {"scaled_cubic",       SQUARE,      {LINEAR, 1, 0},       {POWER, 1, 3},          0,    4, PETSC_FALSE},
  {"scaled_thickening",  SQUARE,      {POWER, 1, 2},        {NONE, 0, 0},           0,    3, PETSC_FALSE},
  {"scaled_limited",     SQUARE,      {ARCTAN, 1, 0},       {NONE, 0, 0},           0,    2, PETSC_FALSE},
  {"scaled_skew",        WIDE,        {NONE, 0, 0},         {ARCTAN, 1, 0},         1,    2, PETSC_FALSE},
};
/* clang-format on */
const PetscInt FamilyCount = PETSC_STATIC_ARRAY_LENGTH(Families);

const Family *FindFamily(const char name[])
{
  for (PetscInt k = 0; k < FamilyCount; k++)
    if (!strcmp(Families[k].name, name)) return &Families[k];
  return NULL;
}

typedef struct {
  PetscReal value, slope;
} Pair;

static Pair Unweighted(Shape shape, PetscReal p, PetscReal x)
{
  const PetscReal soft = x * x + 1e-8;

  switch (shape) {
  case LINEAR:
    return (Pair){x, 1};
  case POWER:
    return (Pair){copysign(pow(fabs(x), p), x), p * pow(fabs(x), p - 1)};
  case SOFT_POWER:
    return (Pair){x * pow(soft, (p - 1) / 2), (p * x * x + 1e-8) * pow(soft, (p - 3) / 2)};
  case ARCTAN:
    return (Pair){atan(x), 1 / (1 + x * x)};
  case TANH:
    return (Pair){tanh(x), 1 - PetscSqr(tanh(x))};
  case SINH:
    return (Pair){sinh(p * x), p * cosh(p * x)};
  case EXP:
    return (Pair){exp(x), exp(x)};
  case RAMP:
    return (Pair){fmax(x - p, 0), x > p};
  case CLIP:
    return (Pair){PetscClipInterval(x, -p, p), fabs(x) < p};
  case DEAD_ZONE:
    return (Pair){x - PetscClipInterval(x, -p, p), fabs(x) > p};
  case LATENT_HEAT:
    return (Pair){x + 5 * tanh(x / p), 1 + 5 * (1 - PetscSqr(tanh(x / p))) / p};
  default:
    return (Pair){0, 0};
  }
}

static Pair Apply(Law law, PetscReal x)
{
  const Pair pair = Unweighted(law.shape, law.parameter, x);

  return (Pair){law.weight * pair.value, law.weight * pair.slope};
}

static PetscErrorCode CreateMatrix(MPI_Comm comm, PetscInt rows, PetscInt columns, Mat *mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, rows, columns, 20, NULL, 20, NULL, mat));
  PetscCall(MatSetOption(*mat, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RandomIndex(const Problem *p, PetscInt i, PetscInt k)
{
  return (PetscInt)((TestRandom(p->seed, i, k) + 1) / 2 * p->n);
}

/* Edge e lies on a line of m nodes, before its node j. Negative columns are the boundary, and PETSc drops them. */
static PetscErrorCode SetEdge(Problem *p, PetscInt m, PetscInt e)
{
  const PetscInt line = e / (m + 1), j = e % (m + 1), stride = line < m ? 1 : m;
  const PetscInt node   = (line < m ? line * m : line - m) + j * stride;
  const PetscInt ends[] = {j > 0 ? node - stride : -1, j < m ? node : -1};

  PetscFunctionBeginUser;
  if (p->family.coupling != FREE_SQUARE || (j > 0 && j < m))
    PetscCall(MatSetValues(p->B, 1, &e, 2, ends, (PetscScalar[]){-(m + 1), m + 1}, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoupling(MPI_Comm comm, Problem *p, PetscInt m)
{
  const PetscInt rows[]   = {[SQUARE]      = 2 * m * (m + 1),
                             [FREE_SQUARE] = 2 * m * (m + 1),
                             [LINE]        = p->n + 1,
                             [TALL]        = 4 * p->n,
                             [WIDE]        = p->n / 2};
  const Coupling coupling = p->family.coupling;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(comm, rows[coupling], p->n, &p->B));
  PetscCall(MatGetOwnershipRange(p->B, &first, &end));
  for (PetscInt e = first; e < end && p->family.f.shape != NONE; e++) {
    if (coupling < TALL) PetscCall(SetEdge(p, coupling == LINE ? p->n : m, e));
    for (PetscInt k = 0; k < 3 && coupling >= TALL; k++)
      PetscCall(MatSetValue(p->B, e, k ? RandomIndex(p, e, k) : e % p->n, TestRandom(p->seed, e, 10 + k), ADD_VALUES));
  }
  PetscCall(Assemble(p->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSkew(MPI_Comm comm, Problem *p, PetscInt m)
{
  const PetscBool grid = p->family.coupling < TALL;
  PetscInt        first, end;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(comm, p->n, p->n, &p->S));
  PetscCall(MatGetOwnershipRange(p->S, &first, &end));
  for (PetscInt i = first; i < end && p->family.skew != 0; i++) {
    for (PetscInt k = 0; k < (grid ? (i + 1) % m != 0 : 2); k++) {
      const PetscInt  j     = grid ? i + 1 : RandomIndex(p, i, 20 + k);
      const PetscReal value = p->family.skew * (grid ? (m + 1) / 2.0 : TestRandom(p->seed, i, 30 + k));

      PetscCall(MatSetValue(p->S, i, j, value, ADD_VALUES));
      PetscCall(MatSetValue(p->S, j, i, -value, ADD_VALUES));
    }
  }
  PetscCall(Assemble(p->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hill with a flat top of height 2, beside a dip. */
static PetscReal Root(const Problem *p, PetscInt m, PetscInt i)
{
  const PetscInt  row = i / m;
  const PetscReal x = (i % m + 1.0) / (m + 1), y = (row + 1.0) / (m + 1);

  if (p->family.coupling >= TALL) return 2 * TestRandom(p->seed, i, 40);
  if (p->family.coupling == LINE) return sin(PETSC_PI * (i + 1) / (p->n + 1));
  return fmin(3 * sin(PETSC_PI * x) * sin(PETSC_PI * y) * cos(4 * x - 1.5 + 0.3 * TestRandom(p->seed, 0, 41)), 2);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, const Family *family, PetscInt m, PetscInt seed, Problem *p)
{
  PetscInt     first, end;
  PetscScalar *root, *W;
  Vec          b;

  PetscFunctionBeginUser;
  Expect(family, "There is no such family");
  *p = (Problem){.family = *family, .n = m * m, .seed = seed, .unit = 1, .length = 1};
  PetscCall(CreateCoupling(comm, p, m));
  PetscCall(CreateSkew(comm, p, m));
  PetscCall(CreateMatrix(comm, p->n, p->n, &p->J));
  PetscCall(MatCreateVecs(p->B, &p->u, &p->Bu));
  PetscCall(MatCreateVecs(p->S, &p->root, &p->W));
  PetscCall(VecGetOwnershipRange(p->root, &first, &end));
  PetscCall(VecGetArrayWrite(p->root, &root));
  PetscCall(VecGetArrayWrite(p->W, &W));
  for (PetscInt i = first; i < end; i++) {
    W[i - first]    = pow(10, family->decades * TestRandom(seed, i, 50));
    root[i - first] = Root(p, m, i) / W[i - first];
  }
  PetscCall(VecRestoreArrayWrite(p->root, &root));
  PetscCall(VecRestoreArrayWrite(p->W, &W));
  PetscCall(VecDuplicate(p->root, &b));
  PetscCall(ProblemFunction(NULL, p->root, b, p));
  p->b = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAddBounds(Problem *p, PetscReal degenerate)
{
  PetscInt           first, end;
  PetscScalar       *lower, *upper, *b;
  const PetscScalar *root, *W;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(p->root, &p->lower));
  PetscCall(VecDuplicate(p->root, &p->upper));
  PetscCall(VecGetOwnershipRange(p->root, &first, &end));
  PetscCall(VecGetArrayRead(p->root, &root));
  PetscCall(VecGetArrayRead(p->W, &W));
  PetscCall(VecGetArray(p->lower, &lower));
  PetscCall(VecGetArray(p->upper, &upper));
  PetscCall(VecGetArray(p->b, &b));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscReal kind = TestRandom(p->seed, first + i, 60), below = TestRandom(p->seed, first + i, 61),
                    above = TestRandom(p->seed, first + i, 62);
    const PetscReal force =
        fabs(TestRandom(p->seed, first + i, 63)) < degenerate ? 0 : W[i] * fabs(TestRandom(p->seed, first + i, 64));

    lower[i] = below < -0.3 ? PETSC_NINFINITY : root[i] - fabs(below) * 3 / W[i];
    upper[i] = above < 0 ? PETSC_INFINITY : root[i] + above * 3 / W[i];
    if (kind > 0 && kind < 0.7) lower[i] = root[i];
    if (kind > 0.65) upper[i] = root[i];
    if (kind > 0) b[i] += kind < 0.7 ? -force : force;
  }
  PetscCall(VecRestoreArray(p->b, &b));
  PetscCall(VecRestoreArray(p->upper, &upper));
  PetscCall(VecRestoreArray(p->lower, &lower));
  PetscCall(VecRestoreArrayRead(p->W, &W));
  PetscCall(VecRestoreArrayRead(p->root, &root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clip(Problem *p, Vec z)
{
  PetscFunctionBeginUser;
  if (p->lower) PetscCall(VecMedian(p->lower, z, p->upper, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *p)
{
  Vec *vectors[] = {&p->W, &p->b, &p->root, &p->u, &p->Bu, &p->lower, &p->upper};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(MatDestroy(&p->B));
  PetscCall(MatDestroy(&p->S));
  PetscCall(MatDestroy(&p->J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Map(Law law, PetscBool slope, Vec x)
{
  PetscInt     n;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = slope ? Apply(law, values[i]).slope : Apply(law, values[i]).value;
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unscale(Problem *p, Vec z)
{
  PetscBool within = PETSC_TRUE;

  PetscFunctionBeginUser;
  if (p->lower) {
    PetscCall(VecCopy(z, p->u));
    PetscCall(Clip(p, p->u));
    PetscCall(VecEqual(z, p->u, &within));
  }
  Expect(within, "F or J was evaluated outside the bounds");
  PetscCall(VecPointwiseMult(p->u, p->W, z));
  PetscCall(VecScale(p->u, 1 / p->length));
  PetscCall(MatMult(p->B, p->u, p->Bu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemFunction(PETSC_UNUSED SNES snes, Vec z, Vec F, void *problem)
{
  Problem *p = problem;

  PetscFunctionBeginUser;
  PetscCall(Unscale(p, z));
  PetscCall(Map(p->family.f, PETSC_FALSE, p->Bu));
  PetscCall(MatMultTranspose(p->B, p->Bu, F));
  PetscCall(MatMultAdd(p->S, p->u, F, F));
  PetscCall(Map(p->family.g, PETSC_FALSE, p->u));
  PetscCall(VecAXPY(F, 1, p->u));
  PetscCall(VecPointwiseMult(F, F, p->W));
  if (p->b) PetscCall(VecAXPY(F, -1, p->b));
  PetscCall(VecScale(F, p->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCoupling(Problem *p, Mat P)
{
  PetscInt           first, end, count;
  const PetscInt    *columns;
  const PetscScalar *slopes, *row;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(p->B, &first, &end));
  PetscCall(VecGetArrayRead(p->Bu, &slopes));
  for (PetscInt e = first; e < end; e++) {
    PetscScalar block[9];

    PetscCall(MatGetRow(p->B, e, &count, &columns, &row));
    for (PetscInt k = 0; k < count * count; k++) block[k] = slopes[e - first] * row[k / count] * row[k % count];
    PetscCall(MatSetValues(P, count, columns, count, columns, block, ADD_VALUES));
    PetscCall(MatRestoreRow(p->B, e, &count, &columns, &row));
  }
  PetscCall(VecRestoreArrayRead(p->Bu, &slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without g, the diagonal has only the entries that B gives it. */
static PetscErrorCode AddRows(Problem *p, Mat P)
{
  PetscInt           first, end, count;
  const PetscInt    *columns;
  const PetscScalar *slopes, *row;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(p->S, &first, &end));
  PetscCall(VecGetArrayRead(p->u, &slopes));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(p->S, i, &count, &columns, &row));
    PetscCall(MatSetValues(P, 1, &i, count, columns, row, ADD_VALUES));
    PetscCall(MatRestoreRow(p->S, i, &count, &columns, &row));
    if (p->family.g.shape != NONE) PetscCall(MatSetValue(P, i, i, slopes[i - first], ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(p->u, &slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemJacobian(PETSC_UNUSED SNES snes, Vec z, Mat J, Mat P, void *problem)
{
  Problem *p = problem;

  PetscFunctionBeginUser;
  PetscCall(Unscale(p, z));
  PetscCall(Map(p->family.f, PETSC_TRUE, p->Bu));
  PetscCall(Map(p->family.g, PETSC_TRUE, p->u));
  PetscCall(MatZeroEntries(P));
  PetscCall(AddCoupling(p, P));
  PetscCall(AddRows(p, P));
  PetscCall(Assemble(P));
  if (p->family.decades != 0) PetscCall(MatDiagonalScale(P, p->W, p->W));
  PetscCall(MatScale(P, p->unit / p->length));
  if (J != P) PetscCall(Assemble(J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateSNES(Problem *p, SNES *snes)
{
  Vec F;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(p->root, &F));
  PetscCall(SNESCreate(PetscObjectComm((PetscObject)p->J), snes));
  PetscCall(SNESSetFunction(*snes, F, ProblemFunction, p));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(*snes, p->J, p->J, ProblemJacobian, p));
  if (p->lower) PetscCall(SNESVISetVariableBounds(*snes, p->lower, p->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemStart(Problem *p, int start, Vec z)
{
  PetscFunctionBeginUser;
  if (start == 2) PetscCall(TestRandomVec(z, p->seed + 1, 5 * p->length));
  else PetscCall(VecSet(z, 10 * start * p->length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemResidual(Problem *p, Vec z, PetscReal *norm)
{
  Vec F;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(z, &F));
  PetscCall(ProblemFunction(NULL, z, F, p));
  if (p->lower) {
    PetscCall(VecAYPX(F, -1, z));
    PetscCall(Clip(p, F));
    PetscCall(VecAXPY(F, -1, z));
  }
  PetscCall(VecNorm(F, NORM_2, norm));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemTolerance(Problem *p, PetscReal *tolerance)
{
  Vec zero;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(p->root, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(Clip(p, zero));
  PetscCall(ProblemResidual(p, zero, tolerance));
  PetscCall(VecDestroy(&zero));
  *tolerance *= 1e-8;
  PetscFunctionReturn(PETSC_SUCCESS);
}
