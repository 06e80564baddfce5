#include "harness.h"

#include <stdarg.h>
#include <stdint.h>

static char           caught[2048];
static char          *first_options;
static PetscLogDouble excused;

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                            PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                            const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught, sizeof(caught), "%s", message);
  return code;
}

PetscErrorCode TestCatchBegin(void)
{
  PetscFunctionBeginUser;
  caught[0] = '\0';
  PetscCall(PetscPushErrorHandler(Catch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCatchEnd(PetscErrorCode code, const char words[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  Expect(code, "Expected an error that says \"%s\", but the call succeeded", words);
  Expect(strstr(caught, words), "Expected an error that says \"%s\", but got \"%s\"", words, caught);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error skips PetscOptionsEnd(), which would have freed a few strings of PETSc's own. */
PetscErrorCode ExpectBadOptions(const char words[])
{
  const PetscLogDouble most = 256;
  PetscLogDouble       before, after;
  SNES                 snes;

  PetscFunctionBeginUser;
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  ExpectError(SNESSetFromOptions(snes), words);
  PetscCall(SNESDestroy(&snes));
  PetscCall(PetscMallocGetCurrentUsage(&after));
  excused += PetscMin(after - before, most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestOptions(const char format[], ...)
{
  char    options[2048];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(options, sizeof(options), format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(PetscOptionsInsertString(NULL, first_options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal TestRandom(PetscInt seed, PetscInt i, PetscInt j)
{
  const uint64_t keys[] = {(uint64_t)seed, (uint64_t)i, (uint64_t)j, 0};
  uint64_t       bits   = 0;

  for (int k = 0; k < 4; k++) {
    bits = (bits + keys[k] + 1) * 0x9E3779B97F4A7C15ULL;
    bits ^= bits >> 29;
  }
  return ((PetscReal)(bits >> 12) + 0.5) / (PetscReal)(1ULL << 51) - 1;
}

PetscErrorCode TestRandomVec(Vec x, PetscInt seed, PetscReal size)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = size * TestRandom(seed, i, -1);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectNear(Vec x, Vec reference, PetscReal tolerance, const char what[])
{
  Vec       difference;
  PetscReal largest, sum;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecWAXPY(difference, -1, reference, x));
  PetscCall(VecNorm(difference, NORM_INFINITY, &largest));
  PetscCall(VecNorm(difference, NORM_1, &sum)); /* a maximum can lose a NaN */
  PetscCall(VecDestroy(&difference));
  Expect(!PetscIsNanReal(sum), "%s: not a number", what);
  Expect(largest <= tolerance, "%s: off by %g, allowed %g", what, (double)largest, (double)tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCases(const TestCase cases[], size_t count)
{
  char   only[256] = "";
  size_t ran       = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", only, sizeof(only), NULL));
  PetscCall(PetscOptionsGetAll(NULL, &first_options));
  for (size_t k = 0; k < count; k++) {
    if (only[0] && strcmp(only, cases[k].name) != 0) continue;
    PetscCall(TestOptions("%s", ""));
    PetscCall(cases[k].run());
    ran++;
  }
  PetscCall(PetscFree(first_options));
  Expect(ran, "There is no case %s", only);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Memory that PETSc still holds after PetscFinalize() is a leak, also after an expected error. */
int TestMain(int argc, char **argv, const TestCase cases[], size_t count)
{
  PetscLogDouble held;

  PetscCall(PetscOptionsSetValue(NULL, "-malloc_dump", NULL));
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  if (RunCases(cases, count)) MPI_Abort(PETSC_COMM_WORLD, 1); /* PETSc's own code might be the 77 of a skip */
  PetscCall(PetscFinalize());
  PetscCall(PetscMallocGetCurrentUsage(&held));
  if (held > 0 && held <= excused)
    (void)printf("\nOnly the strings of options are left\n"); /* for tests/install/leaks.py */
  if (held <= excused) return 0;
  (void)fprintf(stderr, "%g bytes leaked; -malloc_dump shows where\n", held);
  return 1;
}
