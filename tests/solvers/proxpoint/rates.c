/* How fast proxpoint converges: linearly with a constant c, and faster with a growing one or with secant steps. */
#include "model.h"

enum { MOST_STEPS = 200 };

typedef struct {
  Model     model;
  PetscInt  count, secants;
  PetscReal distance[MOST_STEPS + 1]; /* from each centre to the root */
  PetscReal radius;                   /* of the published safeguard, if it is in use */
  PetscBool deep;                     /* the root is 0, so that rounding does not end the run */
  Array     z;
} History;

static PetscErrorCode Record(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  History            *h = context;
  const SNESProxStep *step;
  Array               y, z;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  if (it && !step->move) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Gather(it ? step->centre : h->model.x, z));
  PetscCall(Gather(h->model.x, y));
  h->distance[h->count++] = sqrt(Distance2(NULL, z, h->model.root));
  h->secants += step->move == SNES_PROX_MOVE_SECANT;
  if (it && h->radius > 0) {
    const PetscReal w = sqrt(Distance2(NULL, y, h->z));

    Expect(sqrt(Distance2(NULL, z, y)) <= w * w / (2 * h->radius + 3 * w) + 1e-14, "The safeguard let step %d through",
           (int)it);
  }
  if (h->radius > 0) PetscCall(SNESProxSetSecantRadius(snes, h->radius = 1.1 * h->distance[h->count - 1]));
  memcpy(h->z, z, sizeof(Array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(History *h, const char what[])
{
  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&h->model));
  if (h->deep) PetscCall(PetscArrayzero(h->model.root, N));
  PetscCall(SNESSetTolerances(h->model.snes, h->deep ? 1e-40 : 1e-11, 0, 0, MOST_STEPS, PETSC_DEFAULT));
  PetscCall(SNESMonitorSet(h->model.snes, Record, h, NULL));
  PetscCall(ModelSolve(&h->model, 1e-9, what, NULL));
  PetscCall(ModelDestroy(&h->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean factor of a step over these ones. */
static PetscReal Rate(const History *h, PetscInt from, PetscInt to)
{
  return pow(h->distance[to] / h->distance[from], 1.0 / (to - from));
}

/* With strong monotonicity mu, an exact step contracts by 1 / (1 + c mu), and the error adds its share. */
static PetscErrorCode LinearRate(void)
{
  const PetscReal exact = 1 / (1 + 2 * 0.5), sigma = 0.05;

  PetscFunctionBeginUser;
  for (int criterion = SNES_PROX_CRITERION_EXTRAGRADIENT; criterion <= SNES_PROX_CRITERION_HYPO_STEP; criterion++) {
    History h = {.model = {.seed = criterion, .rank = 4, .shift = 0.5, .cubic = 1}};

    PetscCall(TestOptions("-snes_prox_criterion %s -snes_prox_c 2 -snes_prox_sigma %g", SNESProxCriteria[criterion],
                          criterion == SNES_PROX_CRITERION_HYPO_STEP ? sigma * sigma : sigma));
    PetscCall(Run(&h, SNESProxCriteria[criterion]));
    for (PetscInt k = 1; k < h.count; k++)
      Expect(Rate(&h, k - 1, k) <= exact + 3 * sigma, "%s: step %d has the factor %g", SNESProxCriteria[criterion],
             (int)k, Rate(&h, k - 1, k));
    Expect(fabs(Rate(&h, h.count - 8, h.count - 1) - exact) < 0.02, "%s: the rate is %g", SNESProxCriteria[criterion],
           Rate(&h, h.count - 8, h.count - 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Vanishing(PETSC_UNUSED SNES snes, PetscInt k, PetscReal *allowed, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  *allowed = 0.2 * pow(0.5, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SuperlinearWithGrowingC(void)
{
  const char *const criteria[] = {"relative", "hybrid", "extragradient"};

  PetscFunctionBeginUser;
  for (int seed = 0; seed < 3; seed++) {
    History h = {.model = {.seed = seed, .rank = 4, .skew = 0.3 * seed, .shift = 0.5, .cubic = 1}};

    PetscCall(
        TestOptions("-snes_prox_criterion %s -snes_prox_c 1 -snes_prox_c_growth 2 -snes_rtol 1e-13", criteria[seed]));
    PetscCall(ModelCreate(&h.model));
    PetscCall(SNESProxSetSequence(h.model.snes, Vanishing, NULL));
    PetscCall(SNESMonitorSet(h.model.snes, Record, &h, NULL));
    PetscCall(ModelSolve(&h.model, 1e-9, criteria[seed], NULL));
    PetscCall(ModelDestroy(&h.model));
    Expect(h.count > 6, "There were only %d steps", (int)h.count);
    for (PetscInt k = 0; k < h.count - 1; k++)
      Expect(Rate(&h, k, k + 1) <= 3 * pow(0.5, k), "%s: step %d has the factor %g", criteria[seed], (int)k,
             Rate(&h, k, k + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The plain rate is 0.9 throughout. With all updates in memory, the rate keeps improving. */
static PetscErrorCode SuperlinearWithSecants(void)
{
  PetscFunctionBeginUser;
  for (int seed = 0; seed < 4; seed++) {
    History   h = {.model = {.seed = seed, .rank = 4, .shift = 0.5, .cubic = 1}, .deep = PETSC_TRUE};
    PetscReal early, late;

    PetscCall(TestOptions(
        "-snes_prox_secant %s -snes_prox_c 0.2 -snes_prox_secant_memory 100 -ksp_type preonly -pc_type redundant",
        seed % 2 ? "bfgs" : "broyden"));
    PetscCall(Run(&h, "secant"));
    early = Rate(&h, 0, 10);
    late  = Rate(&h, h.count - 11, h.count - 1);
    Expect(late < early * early && late < 0.1, "Seed %d: the rate went from %g to %g", seed, early, late);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublishedSafeguard(void)
{
  PetscFunctionBeginUser;
  /* An ideal H is 1 + 1 / (c mu) along the flattest direction: too much for the smaller c. */
  for (int seed = 0; seed < 4; seed++) {
    History h = {.model = {.seed = seed, .rank = 4, .shift = 0.5}, .radius = 10};

    PetscCall(TestOptions("-snes_prox_secant %s -snes_prox_c %d -snes_prox_secant_radius 10",
                          seed % 2 ? "bfgs" : "broyden", seed < 2 ? 3 : 15));
    PetscCall(Run(&h, "published safeguard"));
    Expect(seed < 2 ? h.secants < h.count / 4 : h.secants > h.count / 2, "%d of %d steps were secant steps",
           (int)h.secants, (int)h.count - 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(LinearRate), TEST(SuperlinearWithGrowingC), TEST(SuperlinearWithSecants), TEST(PublishedSafeguard))
