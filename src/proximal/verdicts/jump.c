#include "proximal/verdicts/jump.h"
#include "core/protocol/protocol.h"

enum { MOST_TRIES = 200 };

/* Bisects until the points on the two sides of phi's root differ by rounding. Finds no far side if there is no root
   within a thousand times the solution's size. */
static PetscErrorCode Bracket(Prox prox, ProxLineSearch *line, PetscReal *near, PetscReal *far)
{
  const PetscReal size = line->size > 0 ? line->size / line->length : 1, reach = 1e3;

  PetscFunctionBegin;
  *near = *far = 0;
  for (int k = 0; k < MOST_TRIES && line->phi < PETSC_INFINITY; k++) {
    *(line->phi < 0 ? near : far) = line->t;
    if (*far > 0 ? *far - *near <= 2 * PETSC_MACHINE_EPSILON * (size + *far) : *near > reach * size)
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(ProxLineSearchTry(prox, line, *far > 0 ? (*near + *far) / 2 : 10 * *near));
  }
  *far = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change in F between two lengths. The line is left at the second. */
static PetscErrorCode Change(Prox prox, ProxLineSearch *line, PetscReal from, PetscReal to, PetscReal *norm)
{
  Vec change = prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(ProxLineSearchTry(prox, line, from));
  PetscCall(VecCopy(line->value, change));
  PetscCall(ProxLineSearchTry(prox, line, to));
  PetscCall(VecAXPY(change, -1, line->value));
  PetscCall(VecNorm(change, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding error would change F as much over a thousand times the width on either side. */
PetscErrorCode ProxFindJump(Prox prox, ProxLineSearch *line)
{
  const PetscReal wider = 1e3;
  PetscReal       near, far, jump, before, after, size;

  PetscFunctionBegin;
  *line = (ProxLineSearch){.d           = prox->snes->vec_sol_update,
                           .point       = line->point,
                           .value       = line->value,
                           .sign        = line->sign,
                           .scale       = line->scale,
                           .longest     = PETSC_INFINITY,
                           .nonmonotone = PETSC_TRUE,
                           .clipped     = PETSC_TRUE};
  PetscCall(VecAXPBY(line->d, -line->sign, 0, prox->snes->vec_func));
  for (int k = 0; k < 2 && line->scale; k++) PetscCall(VecPointwiseMult(line->d, line->scale, line->d));
  PetscCall(ProxLineSearchBegin(prox, line, NULL));
  PetscCall(Bracket(prox, line, &near, &far));
  PetscCall(VecNorm(line->point, NORM_2, &size));
  /* Where the start is lost in the rounding of the line's points, any steep slope is a jump. */
  if (far > 0 && !(prox->start && PETSC_MACHINE_EPSILON * PetscMax(size, prox->snes->xnorm) > prox->first_xnorm)) {
    PetscCall(Change(prox, line, near - wider * (far - near), near, &before));
    PetscCall(Change(prox, line, far + wider * (far - near), far, &after));
    PetscCall(Change(prox, line, near, far, &jump));
    if (jump >= prox->snes->norm && jump < PETSC_INFINITY && jump > wider * (before + after))
      PetscCall(ProxSetVerdict(prox, SNES_PROX_VERDICT_JUMP, 1, line->point, jump));
  }
  PetscCall(ProxEvaluate(prox, prox->snes->vec_sol, line->value, &jump)); /* for the application's by-products */
  PetscFunctionReturn(PETSC_SUCCESS);
}
