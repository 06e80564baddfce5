#include "cli/write.h"
#include "cli/output.h"

#include <ctype.h>
#include <strings.h>

enum { CHUNK = 1 << 13 };

bool IsCSV(const char path[])
{
  const char *suffix = strrchr(path, '.');

  return suffix && strcasecmp(suffix, ".csv") == 0;
}

/* Such as MAR1 or sept-2. */
static bool LooksLikeDate(const char name[])
{
  static const char *const months[] = {"january", "february", "march",     "april",   "may",      "june",
                                       "july",    "august",   "september", "october", "november", "december"};
  size_t                   letters  = 0;

  while (isalpha((unsigned char)name[letters])) letters++;
  if (letters < 3 || !name[letters] || name[letters + strspn(name + letters, "0123456789 -/.,")]) return false;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(months); k++)
    if (strncasecmp(name, months[k], letters) == 0) return true;
  return false;
}

/* Whether a spreadsheet would leave the name as it is, and not make a formula, a number, a date or a truth value of it.
   From U+2000 on there are other minus and currency signs, and from U+FF00 on wide forms of = and the digits. */
static bool StaysText(const char name[])
{
  const unsigned char first = (unsigned char)name[0];

  if (first >= 0xC3) return first != 0xE2 && first != 0xEF;
  return (isalpha(first) || first == '_') && !LooksLikeDate(name) && strcasecmp(name, "true") != 0 &&
         strcasecmp(name, "false") != 0;
}

/* Any other name gets an apostrophe, also one that has one: so dropping it gives the name back. */
static void PrintName(Output *output, const char name[])
{
  const char *quote = strpbrk(name, ",;|\" \t#%") ? "\"" : "";

  OutputPrint(output, "%s%s", quote, StaysText(name) ? "" : "'");
  for (const char *mark; (mark = strchr(name, '"')); name = mark + 1)
    OutputPrint(output, "%.*s\"\"", (int)(mark - name), name);
  OutputPrint(output, "%s%s,", name, quote);
}

static void PrintChunk(Output *output, const Names *names, PetscInt first, PetscInt count, const PetscScalar values[])
{
  for (PetscInt k = 0; k < count; k++) {
    if (names) PrintName(output, names->names[first + k]);
    OutputPrint(output, "%.16e\n", (double)values[k]);
  }
}

/* The ranks take turns, and send synchronously, so that rank 0 holds one chunk at a time. */
static PetscErrorCode PrintValues(Output *output, Vec x, const Names *names)
{
  const PetscInt    *ranges;
  const PetscScalar *values;
  PetscScalar        chunk[CHUNK];
  PetscMPIInt        rank, size, tag;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(output->comm, &rank));
  PetscCallMPI(MPI_Comm_size(output->comm, &size));
  PetscCall(PetscObjectGetNewTag((PetscObject)x, &tag));
  PetscCall(VecGetOwnershipRanges(x, &ranges));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscMPIInt owner = rank; owner < (rank ? rank + 1 : size); owner++) {
    const PetscInt length = ranges[owner + 1] - ranges[owner];

    for (PetscInt done = 0, count; done < length; done += count) {
      count = PetscMin(CHUNK, length - done);
      if (rank) PetscCallMPI(MPI_Ssend(values + done, (int)count, MPIU_SCALAR, 0, tag, output->comm));
      else if (owner) PetscCallMPI(MPI_Recv(chunk, CHUNK, MPIU_SCALAR, owner, tag, output->comm, MPI_STATUS_IGNORE));
      if (!rank) PrintChunk(output, names, ranges[owner] + done, count, owner ? chunk : values + done);
    }
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteParts(const char path[], int count, const Part parts[])
{
  const bool named = IsCSV(path) && parts[0].names;
  Output     output;
  PetscInt   total = 0, length;

  PetscFunctionBeginUser;
  for (int k = 0; k < count; k++) {
    PetscCall(VecGetSize(parts[k].values, &length));
    total += length;
  }
  PetscCall(OutputOpen(PetscObjectComm((PetscObject)parts[0].values), path, &output));
  if (named) OutputPrint(&output, "name,value\n");
  if (!IsCSV(path)) OutputPrint(&output, "%%%%MatrixMarket matrix array real general\n%" PetscInt_FMT " 1\n", total);
  for (int k = 0; k < count; k++) PetscCall(PrintValues(&output, parts[k].values, named ? parts[k].names : NULL));
  PetscCall(OutputClose(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteVector(const char path[], Vec x)
{
  const Part whole = {.values = x};

  return WriteParts(path, 1, &whole);
}
