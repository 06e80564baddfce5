/* What every C test shares: a main(), assertions, and random numbers that do not depend on the number of ranks. */
#pragma once

#include <proxsnes.h>

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
} TestCase;

/* clang-format off */
#define TEST(function) {#function, function}
/* clang-format on */

/* Runs the cases (with -case NAME, that one alone), each with the options that the program started with. */
int TestMain(int argc, char **argv, const TestCase cases[], size_t count);

#define TEST_MAIN(...)                                                                                                 \
  int main(int argc, char **argv)                                                                                      \
  {                                                                                                                    \
    const TestCase cases[] = {__VA_ARGS__};                                                                            \
    return TestMain(argc, argv, cases, sizeof(cases) / sizeof(cases[0]));                                              \
  }

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

/* Expects that every rank gets an error from the call, with these words in its message. */
#define ExpectError(call, words)                                                                                       \
  do {                                                                                                                 \
    PetscCall(TestCatchBegin());                                                                                       \
    PetscCall(TestCatchEnd(call, words));                                                                              \
  } while (0)

PetscErrorCode TestCatchBegin(void);
PetscErrorCode TestCatchEnd(PetscErrorCode code, const char words[]);

/* Expects that a new SNES refuses the present options, with these words. */
PetscErrorCode ExpectBadOptions(const char words[]);

/* Replaces the options that the last call set. */
PetscErrorCode TestOptions(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* Uniform in (-1, 1), and a function of its arguments alone. */
PetscReal      TestRandom(PetscInt seed, PetscInt i, PetscInt j);
PetscErrorCode TestRandomVec(Vec x, PetscInt seed, PetscReal size);

/* Expects that no entry of x differs from that of the reference by more than the tolerance. */
PetscErrorCode ExpectNear(Vec x, Vec reference, PetscReal tolerance, const char what[]);
