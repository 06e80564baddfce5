/* An entry of a matrix or a vector, as the readers hand it out. */
#pragma once

#include <stdint.h>

typedef struct {
  int64_t row, column; /* from 0; a vector is one column */
  double  value;
} Entry;
