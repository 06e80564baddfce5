static const char help[] =
    "A Cournot market whose firms share a cap on emissions. Firm i chooses its output x_i >= 0 to maximize\n\n"
    "    x_i (a - b (X + x_{i-1} / 2)) - c_i x_i - x_i^3 / 3,     X = sum x_j,\n\n"
    "and all together must keep sum e_i x_i <= cap. Each firm loses by its left neighbour, which does not lose by it,\n"
    "so the marginal losses F are no gradient. The multiplier of the cap is the price of a permit. The costs c_i are\n"
    "made so that a known x, in which every third firm stays out, is the equilibrium at the price 2.\n"
    "  -firms N   the number of firms (default 30)\n\n";

#include <proxsnes.h>

static const PetscReal A = 50, B = 0.5, PRICE = 2;

typedef struct {
  Mat market; /* the linear part of F */
  Vec costs;  /* c - a */
  Vec work;
} Game;

static PetscErrorCode MarginalLosses(PETSC_UNUSED SNES snes, Vec x, Vec F, void *context)
{
  const Game *game = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(F, x, x));
  PetscCall(VecAXPY(F, 1, game->costs));
  PetscCall(MatMultAdd(game->market, x, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec x, Mat J, Mat P, void *context)
{
  const Game *game = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(game->market, P, SAME_NONZERO_PATTERN));
  PetscCall(VecAXPBY(game->work, 2, 0, x));
  PetscCall(MatDiagonalSet(P, game->work, ADD_VALUES));
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the market, the row of emissions and the equilibrium, and the costs that make it one. */
static PetscErrorCode CreateGame(PetscInt firms, Game *game, Mat *emissions, Vec *exact)
{
  PetscInt     first, end;
  PetscScalar *x, *rest;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, firms, firms, NULL, &game->market));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 1, firms, firms, NULL, firms, NULL, emissions));
  PetscCall(MatCreateVecs(game->market, exact, &game->costs));
  PetscCall(VecDuplicate(*exact, &game->work));
  PetscCall(VecGetOwnershipRange(*exact, &first, &end));
  PetscCall(VecGetArray(*exact, &x));
  PetscCall(VecGetArray(game->costs, &rest));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal emission = 1 + (PetscReal)(i % 4) / 2;

    for (PetscInt j = 0; j < firms; j++)
      PetscCall(MatSetValue(game->market, i, j, B * (j == i ? 2 : j == i - 1 ? 1.5 : 1), INSERT_VALUES));
    PetscCall(MatSetValue(*emissions, 0, i, emission, INSERT_VALUES));
    x[i - first]    = i % 3 == 2 ? 0 : A / firms * (1 + PetscSinReal(i) / 2);
    rest[i - first] = PRICE * emission - (i % 3 == 2); /* a firm that stays out would lose 1 a unit */
  }
  PetscCall(VecRestoreArray(game->costs, &rest));
  PetscCall(VecRestoreArray(*exact, &x));
  PetscCall(Assemble(game->market));
  PetscCall(Assemble(*emissions));
  PetscCall(MarginalLosses(NULL, *exact, game->work, game));
  PetscCall(VecAXPBY(game->costs, -1, 0, game->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x >= 0, and e'x - cap <= 0 with the cap that the equilibrium uses up. */
static PetscErrorCode SetConstraints(SNES snes, Mat emissions, Vec exact)
{
  ProxOperator nonpositive;
  Vec          lower, upper, cap;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(emissions, &lower, &cap));
  PetscCall(VecDuplicate(lower, &upper));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(MatMult(emissions, exact, cap));
  PetscCall(SNESProxSetConstraintMatrix(snes, emissions, cap));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &nonpositive));
  PetscCall(ProxOperatorSetType(nonpositive, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(nonpositive, PETSC_NINFINITY, NULL, 0, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, nonpositive));
  PetscCall(ProxOperatorDestroy(&nonpositive));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&cap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Game                game;
  SNES                snes;
  Mat                 emissions, J;
  Vec                 x, F, exact, y;
  PetscInt            firms = 30, its;
  PetscReal           error;
  PetscScalar         price;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-firms", &firms, NULL));
  PetscCheck(firms > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-firms must be positive");
  PetscCall(CreateGame(firms, &game, &emissions, &exact));
  PetscCall(MatDuplicate(game.market, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(J, &x, &F));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(snes, F, MarginalLosses, &game));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, &game));
  PetscCall(SetConstraints(snes, emissions, exact));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  PetscCall(SNESProxGetMultipliers(snes, &y, NULL));
  PetscCheck(y, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "Only -snes_type proxmult knows of the cap");
  PetscCall(VecSum(y, &price));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " iterations: price %.8f, error %.1e\n",
                        SNESConvergedReasons[reason], its, (double)price, (double)error));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&emissions));
  PetscCall(MatDestroy(&game.market));
  PetscCall(VecDestroy(&game.costs));
  PetscCall(VecDestroy(&game.work));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&exact));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 1;
}
