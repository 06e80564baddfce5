// The headers compile as C++, and their functions and tables link. The root of x - 2 on [0, 1] is 1.
#include <proxsnes.h>

#include <string>

int main(int argc, char **argv)
{
  const auto function = [](SNES, Vec x, Vec f, void *) -> PetscErrorCode {
    PetscFunctionBeginUser;
    PetscCall(VecCopy(x, f));
    PetscCall(VecShift(f, -2));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  SNES            snes;
  Vec             x;
  ProxOperator    box;
  SNESProxVerdict verdict;
  PetscScalar     root;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &x));
  PetscCall(ProxOperatorCreate(PETSC_COMM_SELF, &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, 0, nullptr, 1, nullptr));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESSetFunction(snes, nullptr, function, nullptr));
  PetscCall(SNESProxSetOperator(snes, box));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, nullptr, x));
  PetscCall(SNESProxGetVerdict(snes, &verdict, nullptr, nullptr));
  PetscCall(VecSum(x, &root));
  PetscCall(ProxOperatorDestroy(&box));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return PetscAbsReal(root - 1) < 1e-6 && std::string(SNESProxVerdicts[verdict]) == "none" ? 0 : 1;
}
