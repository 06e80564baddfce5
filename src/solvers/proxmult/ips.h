/*
  The iteration of Iusem, Pennanen and Svaiter. At the centre (x_n, y_n), with T_n(u) = (I + c T^-1)^-1 (y_n + c u), the
  inner SNES works on

      G(x) = F(x) + (x - x_n) / c + C'(x)* T_n(C(x))

  until e = c G(x) passes a rule of proximal/accuracy/rules.h for the step to (x, y), y = T_n(C(x)). Then the centre
  moves to (x - e, y). The inner SNES keeps to the bounds on x, or else they are further constraints. The iterate that
  the user sees is (x, y).
*/
#pragma once

#include "constrained/system/condensed.h"
#include "constrained/system/defaults.h"

/* Iterates from vec_sol until the SNES has a reason, or there is a ray. */
PetscErrorCode ProxIPSSolve(ProxProblem *problem, ProxDefaults *defaults, SNES inner, ProxOutcome *outcome);
