/* What went wrong, as one line for the user. Code without PETSc returns false and leaves the cause in a Fault. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

typedef struct {
  char text[1536]; /* empty as long as all is well */
} Fault;

static inline bool Faulted(const Fault *fault)
{
  return fault->text[0] != '\0';
}

/* Records "FILE:LINE: cause", leaving out a null file and a line of 0, and returns false. The first fault stays, since
   later ones are its consequences. */
bool FaultAt(Fault *fault, const char file[], int64_t line, const char format[], ...) PRINTF_LIKE(4);

/* The length of the well-formed UTF-8 character that starts the text, or 0 if there is none. */
size_t CharacterLength(const char text[]);
