/* A regular file is written beside its target and then renamed. Devices, pipes and the process's own output cannot be
   replaced, and are written directly. */
#include "cli/output.h"
#include "cli/errors.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LINK_LIMIT = 40 };

static bool Fail(Output *output)
{
  return FaultAt(&output->fault, output->path, 0, "cannot write: %s", strerror(errno));
}

static bool SameFile(const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool LeadsTo(const char path[], FILE *stream)
{
  struct stat named, opened;

  return !stat(path, &named) && !fstat(fileno(stream), &opened) && SameFile(&named, &opened);
}

bool OutputIsStandard(const char path[])
{
  return strcmp(path, "-") == 0 || LeadsTo(path, stdout);
}

static FILE *OwnStream(const char path[])
{
  if (OutputIsStandard(path)) return stdout;
  return LeadsTo(path, stderr) ? stderr : NULL;
}

static bool IsDirect(const char path[])
{
  struct stat status;

  if (OwnStream(path) || strncmp(path, "/dev/fd/", 8) == 0) return true;
  return !stat(path, &status) && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
}

/* The length of the path up to and including its last slash. */
static int FolderLength(const char path[])
{
  const char *slash = strrchr(path, '/');

  return slash ? (int)(slash - path) + 1 : 0;
}

/* Follows symbolic links, also to a file that does not exist yet, so that renaming keeps them. */
static bool FindTarget(const char path[], char target[PETSC_MAX_PATH_LEN])
{
  char link[PETSC_MAX_PATH_LEN];

  errno = ENAMETOOLONG;
  if (snprintf(target, PETSC_MAX_PATH_LEN, "%s", path) >= PETSC_MAX_PATH_LEN) return false;
  for (int k = 0; k < LINK_LIMIT; k++) {
    const ssize_t length = readlink(target, link, sizeof(link));
    int           kept;

    if (length < 0) return errno == EINVAL || errno == ENOENT;
    kept  = link[0] == '/' ? 0 : FolderLength(target);
    errno = ENAMETOOLONG;
    if (kept + length >= PETSC_MAX_PATH_LEN) return false;
    memcpy(target + kept, link, length);
    target[kept + length] = '\0';
  }
  errno = ELOOP;
  return false;
}

bool OutputReplaces(const char path[], const char other[])
{
  const char *paths[] = {path, other};
  char        targets[2][PETSC_MAX_PATH_LEN], folder[PETSC_MAX_PATH_LEN + 1];
  struct stat folders[2];

  if (IsDirect(path)) return false;
  for (int k = 0; k < 2; k++) {
    if (!FindTarget(paths[k], targets[k])) return false;
    (void)snprintf(folder, sizeof(folder), "%.*s.", FolderLength(targets[k]), targets[k]);
    if (stat(folder, &folders[k])) return false;
  }
  return SameFile(&folders[0], &folders[1]) &&
         strcmp(targets[0] + FolderLength(targets[0]), targets[1] + FolderLength(targets[1])) == 0;
}

/* The new file gets the old one's permissions, or those of any new file. */
static bool OpenTemporary(Output *output)
{
  const mode_t mask = umask(0);
  struct stat  old  = {.st_mode = 0666 & ~mask};
  int          descriptor;

  (void)umask(mask);
  if (!FindTarget(output->path, output->target)) return Fail(output);
  if (!stat(output->target, &old)) {
    errno = EISDIR;
    if (S_ISDIR(old.st_mode) || access(output->target, W_OK)) return Fail(output);
  }
  (void)snprintf(output->temporary, sizeof(output->temporary), "%.*s.proxsnes-XXXXXX", FolderLength(output->target),
                 output->target);
  if ((descriptor = mkstemp(output->temporary)) < 0) return Fail(output);
  (void)fchmod(descriptor, old.st_mode & 0777); /* some file systems have no permissions */
  if ((output->stream = fdopen(descriptor, "w"))) return true;
  (void)Fail(output);
  (void)close(descriptor);
  (void)unlink(output->temporary);
  return false;
}

PetscErrorCode OutputCheck(MPI_Comm comm, const char path[])
{
  Output      output = {.path = path};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && IsDirect(path)) { /* not opened: closing a named pipe would end its reader */
    if (!OwnStream(path) && access(path, W_OK)) (void)Fail(&output);
  } else if (rank == 0 && OpenTemporary(&output)) {
    (void)fclose(output.stream);
    (void)unlink(output.temporary);
  }
  PetscCall(RaiseFault(comm, &output.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputOpen(MPI_Comm comm, const char path[], Output *output)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *output = (Output){.comm = comm, .path = path};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && IsDirect(path)) {
    if (!(output->stream = OwnStream(path)) && !(output->stream = fopen(path, "a"))) (void)Fail(output);
  } else if (rank == 0) (void)OpenTemporary(output);
  PetscCall(RaiseFault(comm, &output->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OutputPrint(Output *output, const char format[], ...)
{
  va_list arguments;

  if (!output->stream || Faulted(&output->fault)) return;
  va_start(arguments, format);
  if (vfprintf(output->stream, format, arguments) < 0) (void)Fail(output);
  va_end(arguments);
}

PetscErrorCode OutputClose(Output *output)
{
  FILE      *stream  = output->stream;
  const bool renamed = output->temporary[0];

  PetscFunctionBeginUser;
  if (stream) {
    if (fflush(stream) || (renamed && fsync(fileno(stream)) && errno != EINVAL)) (void)Fail(output);
    if (stream != stdout && stream != stderr && fclose(stream)) (void)Fail(output);
    if (renamed && !Faulted(&output->fault) && rename(output->temporary, output->target)) (void)Fail(output);
    if (renamed && Faulted(&output->fault)) (void)unlink(output->temporary);
  }
  output->stream = NULL;
  PetscCall(RaiseFault(output->comm, &output->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
