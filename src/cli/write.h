/* Vectors as files, with 17 digits: a plain list if the path ends in .csv, and else a Matrix Market array. */
#pragma once

#include "formats/stream/names.h"

#include <proxsnes.h>

typedef struct {
  Vec          values;
  const Names *names; /* of all the entries, on rank 0; or NULL, for every part of the file */
} Part;

bool IsCSV(const char path[]);

/* Collective. One part below the other. Only a plain list shows the names. */
PetscErrorCode WriteParts(const char path[], int count, const Part parts[]);
PetscErrorCode WriteVector(const char path[], Vec x);
