/* Opens every file of a build for a debug PETSc. Without it the library could not be loaded into a PETSc that has no
   stack, and ProxCheckPetscMatches() would never get to say what is wrong. */
#pragma weak petscstack
