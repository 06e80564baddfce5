/* The public matrices of data/mtx, against the eigenvalues that their index lists. */
#include "harness.h"

#include <unistd.h>

static char folder[PETSC_MAX_PATH_LEN];

static double NextNumber(FILE *file)
{
  char word[64];

  while (fscanf(file, "%63s", word) == 1) {
    if (word[0] != '%') return strtod(word, NULL);
    for (int c = 0; c != '\n' && c != EOF;) c = fgetc(file);
  }
  return NAN;
}

/* Enough of Matrix Market for clean files. mirror is 1 for a symmetric matrix, -1 for a skew one, and otherwise 0. */
static PetscErrorCode ReadEntries(FILE *file, const char header[], Mat A, PetscInt n)
{
  const int       mirror = strstr(header, "skew") ? -1 : strstr(header, "symmetric") != NULL;
  const PetscBool array  = strstr(header, "array") ? PETSC_TRUE : PETSC_FALSE;
  const PetscInt  count  = array ? n * n : (PetscInt)NextNumber(file);
  PetscInt        start, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &start, &end));
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt i = array ? k % n : (PetscInt)NextNumber(file) - 1;
    const PetscInt j = array ? k / n : (PetscInt)NextNumber(file) - 1;
    PetscReal      value;

    if (array && mirror && i < j + (mirror < 0)) continue;
    value = strstr(header, "pattern") ? 1 : NextNumber(file);
    if (start <= i && i < end) PetscCall(MatSetValue(A, i, j, value, ADD_VALUES));
    if (mirror && i != j && start <= j && j < end) PetscCall(MatSetValue(A, j, i, mirror * value, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const char name[], const char header[], Mat *A)
{
  char     path[PETSC_MAX_PATH_LEN];
  FILE    *file;
  PetscInt m, n;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", folder, name));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r", &file));
  m = (PetscInt)NextNumber(file);
  n = (PetscInt)NextNumber(file);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, m, n, 40, NULL, 40, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(ReadEntries(file, header, *A, n));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const char name[], const char header[], PetscReal least, PetscReal largest,
                            const char monotone[])
{
  const PetscReal allowed = fabs(least) <= 1e-14 * largest ? 1e-8 * largest : 0.01 * fabs(least);
  ProxSpectrum    s;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(Read(name, header, &A));
  PetscCall(ProxMatComputeSpectrum(A, NULL, &s, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-26s %12.5g (%g) %12.5g (%g)\n", name, s.min_eigenvalue, least,
                        s.max_eigenvalue, largest));
  Expect(s.converged && s.rho_converged && !s.sampled, "%s: not converged", name);
  Expect(fabs(s.min_eigenvalue - least) <= allowed, "%s: wrong least eigenvalue", name);
  Expect(fabs(s.max_eigenvalue - largest) <= 0.01 * largest, "%s: wrong largest eigenvalue", name);
  Expect(s.not_monotone == (strcmp(monotone, "yes") != 0), "%s: wrong verdict", name);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collection(void)
{
  char  line[PETSC_MAX_PATH_LEN], name[64], header[64], least[32], largest[32], monotone[8];
  FILE *index;
  int   count = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(line, sizeof(line), "%s/INDEX.csv", folder));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, line, "r", &index));
  Expect(fgets(line, sizeof(line), index), "The index has no heading");
  while (fgets(line, sizeof(line), index)) {
    if (sscanf(line, "%63[^,],%63[^,],%*d,%*d,%31[^,],%31[^,],%7[^,]", name, header, least, largest, monotone) < 5)
      continue; /* a vector */
    PetscCall(Check(name, header, strtod(least, NULL), strtod(largest, NULL), monotone));
    count++;
  }
  PetscCall(PetscFClose(PETSC_COMM_SELF, index));
  Expect(count > 0, "The index lists no matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const TestCase cases[] = {TEST(Collection)};
  const char    *shared  = getenv("PROXSNES_SHARED");

  (void)snprintf(folder, sizeof(folder), "%s/data/mtx", shared ? shared : ".");
  return access(folder, R_OK) ? 77 : TestMain(argc, argv, cases, 1);
}
