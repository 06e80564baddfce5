/* An application that does not link the library. With IMPOSTOR set to release, indices or scalars, it answers that
   question about its PETSc wrongly. Without, it only starts PETSc and asks for a type of the plug-in. */
#include <petscsnes.h>

#include <dlfcn.h>

#define Genuine(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static int LiesAbout(const char subject[])
{
  const char *chosen = getenv("IMPOSTOR");

  return chosen && strcmp(chosen, subject) == 0;
}

PetscErrorCode PetscGetVersionNumber(PetscInt *major, PetscInt *minor, PetscInt *subminor, PetscInt *release)
{
  const PetscErrorCode code = Genuine(PetscGetVersionNumber)(major, minor, subminor, release);

  if (minor && LiesAbout("release")) *minor = 99;
  if (subminor && LiesAbout("patch")) *subminor = 99;
  return code;
}

PetscErrorCode PetscDataTypeGetSize(PetscDataType type, size_t *size)
{
  const PetscErrorCode code = Genuine(PetscDataTypeGetSize)(type, size);

  if (type == PETSC_INT && LiesAbout("indices")) *size = 2;
  return code;
}

PetscErrorCode PetscDataTypeFromString(const char name[], PetscDataType *type, PetscBool *found)
{
  return Genuine(PetscDataTypeFromString)(LiesAbout("scalars") ? "complex" : name, type, found);
}

static PetscErrorCode Run(int argc, char **argv)
{
  SNES snes;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, "proxnewton"));
  PetscCall(SNESDestroy(&snes));
  return PetscFinalize();
}

int main(int argc, char **argv)
{
  return Run(argc, argv) ? 3 : 0;
}
