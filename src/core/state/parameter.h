/* For the files that define parameters. */
#pragma once

#include "core/state/prox.h"

/* These define the getter, or the setter and the getter, of a field in the state that Find() returns for a SNES. The
   condition and the message speak of the field by its name. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define GETTER_IN(State, Find, Name, Type, field)                                                                      \
  PetscErrorCode SNESProxGet##Name(SNES snes, Type *field)                                                             \
  {                                                                                                                    \
    State state;                                                                                                       \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(Find(snes, &state));                                                                                     \
    if (field) *field = state->field;                                                                                  \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }

#define PAIR_GETTER_IN(State, Find, Name, Type, field, Other, other)                                                   \
  PetscErrorCode SNESProxGet##Name(SNES snes, Type *field, Other *other)                                               \
  {                                                                                                                    \
    State state;                                                                                                       \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(Find(snes, &state));                                                                                     \
    if (field) *field = state->field;                                                                                  \
    if (other) *other = state->other;                                                                                  \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }

#define PARAMETER_IN(State, Find, Name, Type, field, condition, message)                                               \
  PetscErrorCode SNESProxSet##Name(SNES snes, Type field)                                                              \
  {                                                                                                                    \
    State state;                                                                                                       \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(Find(snes, &state));                                                                                     \
    PetscCheck(condition, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,                                \
               "-snes_prox_" #field " is %g, but must " message, (double)field);                                       \
    state->field = field;                                                                                              \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }                                                                                                                    \
  GETTER_IN(State, Find, Name, Type, field)
/* NOLINTEND(bugprone-macro-parentheses) */

#define PARAMETER(...) PARAMETER_IN(Prox, ProxGet, __VA_ARGS__)

/* These read an option of the kind Real, Int or Bool, or from a list of names, and give it to the setter for "snes". */
#define READ_OPTION(Kind, option, help, Setter, current)                                                               \
  do {                                                                                                                 \
    Petsc##Kind value = (current);                                                                                     \
                                                                                                                       \
    PetscCall(PetscOptions##Kind(option, help, #Setter, value, &value, NULL));                                         \
    PetscCall(Setter(snes, value));                                                                                    \
  } while (0)
#define READ_CHOICE(option, help, Setter, names, field)                                                                \
  PetscCall(PetscOptionsEnum(option, help, #Setter, names, (PetscEnum)(field), (PetscEnum *)&(field), NULL))

/* For a table of ROW(name, ...), whose order is that of a public enum. */
#define NAME_OF_ROW(name, ...) name,

/* PETSc's lists of names end with three more entries. */
#define LISTED(value, names) ((size_t)(value) < PETSC_STATIC_ARRAY_LENGTH(names) - 3)
