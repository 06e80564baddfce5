/* For the files that define parameters. */
#pragma once

#include "petsc/settings.h"

/* Defines the setter and the getter of a parameter. The condition and the message speak of the field by its name. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define PARAMETER(Name, Type, field, condition, message)                                                               \
  PetscErrorCode SNESProxSet##Name(SNES snes, Type field)                                                              \
  {                                                                                                                    \
    Prox prox;                                                                                                         \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(ProxGet(snes, &prox));                                                                                   \
    PetscCheck(condition, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,                                \
               "-snes_prox_" #field " is %g, but must " message, (double)field);                                       \
    prox->field = field;                                                                                               \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }                                                                                                                    \
                                                                                                                       \
  PetscErrorCode SNESProxGet##Name(SNES snes, Type *field)                                                             \
  {                                                                                                                    \
    Prox prox;                                                                                                         \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(ProxGet(snes, &prox));                                                                                   \
    if (field) *field = prox->field;                                                                                   \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

/* PETSc's lists of names end with three more entries. */
#define LISTED(value, names) ((size_t)(value) < PETSC_STATIC_ARRAY_LENGTH(names) - 3)
