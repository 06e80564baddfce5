/* The point from which barrier steps set out: the SNES's solution, pushed away from the bounds. */
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/phases.h"

/* The push is divided by this until F's second difference over it is that part of the first difference, or until it
   changes F by the square of that part. */
static const PetscReal CUT = 3;
enum { MOST_CUTS = 60 };

/* Tries this part of the way to the point that is so far within the bounds, and leaves the change in F. */
static PetscErrorCode Push(ProxNewton *pn, PetscReal push, PetscReal part, Vec change)
{
  Prox            prox = pn->prox;
  ProxLineSearch *line = &pn->line;
  ProxBox         box;
  PetscScalar    *x;

  PetscFunctionBegin;
  PetscCall(ProxBoxGet(pn, &box));
  PetscCall(VecGetArrayWrite(line->point, &x));
  for (PetscInt i = 0; i < box.n; i++) {
    const PetscReal room = ProxStartingRoom(&box, i, push);

    x[i] = PetscClipInterval(box.x[i], box.lower[i] + room, box.upper[i] - room);
    x[i] += (1 - part) * (box.x[i] - x[i]);
  }
  PetscCall(VecRestoreArrayWrite(line->point, &x));
  PetscCall(ProxBoxRestore(&box));
  PetscCall(ProxEvaluate(prox, line->point, line->value, &line->fnorm));
  PetscCall(VecWAXPY(change, -1, prox->snes->vec_func, line->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step undoes any push over which F is linear. */
PetscErrorCode ProxStartingPointFind(ProxNewton *pn, PetscBool exact, PetscReal *push)
{
  Prox      prox  = pn->prox;
  Vec       scale = pn->metric.scale, half = prox->snes->work[0], whole = prox->snes->work[1];
  ProxSums  sums = {0};
  PetscReal size, change, bend;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_CUTS; k++, *push /= CUT) {
    PetscCall(Push(pn, *push, 0.5, half));
    PetscCall(Push(pn, *push, 1, whole));
    if (pn->line.fnorm == PETSC_INFINITY) continue;
    PetscCall(VecAYPX(half, -2, whole));
    PetscCall(ProxSumsValueNorm(&sums, scale, prox->snes->vec_func, NULL, &size));
    PetscCall(ProxSumsValueNorm(&sums, scale, whole, NULL, &change));
    PetscCall(ProxSumsValueNorm(&sums, scale, half, NULL, &bend));
    PetscCall(ProxSumsEnd(&sums));
    if (exact || PetscSqr(CUT) * change <= size || (CUT * bend <= change && change < PETSC_INFINITY)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
