static const char help[] =
    "Logistic regression without an intercept, on the samples (x, y) of -file FILE, which are dealt to the ranks:\n\n"
    "    minimise  lambda w.w / 2 + sum log(1 + exp(-y x.w)),    with -lambda (1) at least 0.\n\n"
    "FILE is in LIBSVM's format: a sample on each line, as 'LABEL INDEX:VALUE INDEX:VALUE ... # comment'. The labels\n"
    "are 1 and either 0 or -1; the indices ascend, up to 10,000,000. Every rank reads the file.\n"
    "The Hessian is a shell with a diagonal, so -pc_type jacobi works. -view_weights takes a viewer.\n"
    "-optimum VALUE is a known minimum to check; for LIBSVM's heart_scale it is 98.226799508137.\n"
    "Exit status: 0 solved, 1 not solved or without a finite solution, 2 bad input.\n\n";

#include <errno.h>
#include <proxsnes.h>
#include <sys/stat.h>

enum { INDEX_LIMIT = 10000000, CAUSE_LENGTH = 256 };
static const char BLANKS[] = " \t\v\f";

typedef struct {
  FILE          *stream;
  int            width, big_endian; /* of a character: 1 byte, or 2 in UTF-16 */
  int            previous;
  PetscInt       line;
  PetscInt       class_label;         /* the label of the negative class, or 1 until one is seen */
  char           cause[CAUSE_LENGTH]; /* of the first fault */
  PetscSegBuffer text;
} Reader;

/* This rank's rows y x', in compressed form. The columns are the file's indices, which may begin at 0 or at 1. */
typedef struct {
  PetscSegBuffer starts, columns, values;
  PetscInt       rows, entries, least, largest;
} Rows;

typedef struct {
  PetscReal lambda;
  Mat       X, squares;    /* a row is y x'; the squares of its entries */
  Vec       weights, work; /* with an entry for each sample */
} Model;

#define Fail(reader, ...) ((void)snprintf((reader)->cause, CAUSE_LENGTH, __VA_ARGS__))

/* Skips a byte-order mark. UTF-16 without one shows in the zero half of its first character. */
static void Open(Reader *reader, const char path[])
{
  struct stat   kind;
  unsigned char b[3] = {1, 1, 1};

  if (!stat(path, &kind) && !S_ISREG(kind.st_mode)) Fail(reader, "not a regular file");
  else if (!(reader->stream = fopen(path, "rb"))) Fail(reader, "cannot open: %s", strerror(errno));
  if (!reader->stream || !fread(b, 1, 3, reader->stream)) return;
  const int marked = (b[0] == 0xFF && b[1] == 0xFE) || (b[0] == 0xFE && b[1] == 0xFF);

  reader->width      = marked || !b[0] != !b[1] ? 2 : 1;
  reader->big_endian = b[0] == 0xFE || !b[0];
  if (b[0] == 0x1F && b[1] == 0x8B) Fail(reader, "the file is compressed; unpack it with gunzip");
  if (!memcmp(b, "BZh", 3)) Fail(reader, "the file is compressed; unpack it with bunzip2");
  (void)fseek(reader->stream, marked ? 2 : memcmp(b, "\xEF\xBB\xBF", 3) ? 0 : 3, SEEK_SET);
}

static int NextCharacter(Reader *reader)
{
  const int first = getc(reader->stream), second = reader->width == 2 && first != EOF ? getc(reader->stream) : 0;

  if (second == EOF) Fail(reader, "the file ends inside a UTF-16 character");
  if (ferror(reader->stream)) Fail(reader, "cannot read: %s", strerror(errno));
  if (first == EOF || second == EOF) return EOF;
  return reader->width == 2 && reader->big_endian ? first * 256 + second : second * 256 + first;
}

/* The next line, up to any comment; NULL at the end or after a fault. Lines end in LF, CRLF or CR. */
static PetscErrorCode NextLine(Reader *reader, char **line)
{
  PetscBool comment = PETSC_FALSE;
  int       c       = NextCharacter(reader);
  char     *slot;

  PetscFunctionBeginUser;
  *line = NULL;
  if (c == '\n' && reader->previous == '\r') c = NextCharacter(reader);
  if (c == EOF) PetscFunctionReturn(PETSC_SUCCESS);
  reader->line++;
  for (; c != EOF && c != '\n' && c != '\r' && !reader->cause[0]; c = NextCharacter(reader)) {
    if (c == '#') comment = PETSC_TRUE;
    if (comment) continue;
    if ((c < ' ' || c > '~') && !(c && c < ' ' && strchr(BLANKS, c)))
      Fail(reader, "the character 0x%02X is not plain text, and may stand only in a comment", (unsigned)c);
    PetscCall(PetscSegBufferGet(reader->text, 1, &slot));
    *slot = (char)c;
  }
  reader->previous = c;
  PetscCall(PetscSegBufferGet(reader->text, 1, &slot));
  *slot = '\0';
  if (!reader->cause[0]) PetscCall(PetscSegBufferExtractInPlace(reader->text, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ParseNumber(const char word[], double *value)
{
  char *end;

  *value = strtod(word, &end);
  return end > word && !*end && isfinite(*value) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal ParseLabel(Reader *reader, const char word[])
{
  double label;

  if (!ParseNumber(word, &label) || (label != 1 && label != 0 && label != -1))
    Fail(reader, "the label '%.40s' is not 1, 0 or -1", word);
  else if (label != 1 && reader->class_label == 1) reader->class_label = (PetscInt)label;
  else if (label != 1 && label != reader->class_label) Fail(reader, "the labels 0 and -1 both occur; use one of them");
  return label == 1 ? 1 : -1;
}

static void ParseFeature(Reader *reader, const char word[], PetscInt *index, double *value)
{
  const size_t digits = strspn(word, "0123456789");
  const long   next   = strtol(word, NULL, 10);

  if (!digits || word[digits] != ':') Fail(reader, "expected INDEX:VALUE, but found '%.40s'", word);
  else if (next > INDEX_LIMIT) Fail(reader, "the index in '%.40s' is past the limit of %d", word, INDEX_LIMIT);
  else if (next <= *index)
    Fail(reader, "the index %ld follows %" PetscInt_FMT ", but indices must ascend", next, *index);
  else if (!ParseNumber(word + digits + 1, value))
    Fail(reader, "the value in '%.40s' is not a finite number%s", word,
         strchr(word, ',') ? "; write a decimal point" : "");
  else *index = (PetscInt)next;
}

static PetscErrorCode Append(PetscSegBuffer list, const void *item, size_t size)
{
  void *slot;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferGet(list, 1, &slot));
  PetscCall(PetscMemcpy(slot, item, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank reads every label, and the features of its own samples. */
static PetscErrorCode ParseSample(Reader *reader, char line[], PetscBool mine, Rows *rows)
{
  const PetscReal y     = ParseLabel(reader, strtok(line, BLANKS));
  PetscInt        index = -1;
  double          value = 0;

  PetscFunctionBeginUser;
  if (!mine) PetscFunctionReturn(PETSC_SUCCESS);
  for (const char *word; !reader->cause[0] && (word = strtok(NULL, BLANKS)); rows->entries++) {
    ParseFeature(reader, word, &index, &value);
    PetscCall(Append(rows->columns, &index, sizeof(index)));
    PetscCall(Append(rows->values, &(PetscScalar){y * value}, sizeof(PetscScalar)));
    rows->least   = PetscMin(rows->least, index);
    rows->largest = PetscMax(rows->largest, index);
  }
  PetscCall(Append(rows->starts, &rows->entries, sizeof(PetscInt)));
  rows->rows++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the fault on the earliest line that any rank has found. */
static PetscErrorCode AgreeOnFault(Reader *reader, const char path[], PetscBool *good)
{
  struct {
    long line;
    int  rank;
  } first = {reader->cause[0] ? reader->line : LONG_MAX, 0};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &first.rank));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_LONG_INT, MPI_MINLOC, PETSC_COMM_WORLD));
  *good = first.line == LONG_MAX ? PETSC_TRUE : PETSC_FALSE;
  if (*good) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(reader->cause, CAUSE_LENGTH, MPI_CHAR, first.rank, PETSC_COMM_WORLD));
  if (first.line)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "logistic: %s:%ld: %s\n", path, first.line, reader->cause));
  else PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "logistic: %s: %s\n", path, reader->cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRows(const char path[], Rows *rows, PetscBool *good)
{
  Reader      reader = {.width = 1, .class_label = 1};
  PetscMPIInt rank, size;
  PetscInt    samples = 0;
  char       *line;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscSegBufferCreate(1, 4096, &reader.text));
  Open(&reader, path);
  while (!reader.cause[0]) {
    PetscCall(NextLine(&reader, &line));
    if (!line) break;
    if (line[strspn(line, BLANKS)])
      PetscCall(ParseSample(&reader, line, samples++ % size == rank ? PETSC_TRUE : PETSC_FALSE, rows));
  }
  if (reader.stream) (void)fclose(reader.stream);
  PetscCall(PetscSegBufferDestroy(&reader.text));
  PetscCall(AgreeOnFault(&reader, path, good));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rows->least, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rows->largest, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  if (!*good || rows->largest >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  Fail(&reader, "the file holds no %s", samples ? "features" : "samples");
  reader.line = 0;
  PetscCall(AgreeOnFault(&reader, path, good));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrices(const Rows *rows, Model *model)
{
  PetscInt    *starts, *columns;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferExtractInPlace(rows->starts, &starts));
  PetscCall(PetscSegBufferExtractInPlace(rows->columns, &columns));
  PetscCall(PetscSegBufferExtractInPlace(rows->values, &values));
  for (PetscInt k = 0; k < rows->entries; k++) columns[k] -= rows->least;
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(MatCreateMPIAIJWithArrays(PETSC_COMM_WORLD, rows->rows, PETSC_DECIDE, PETSC_DETERMINE,
                                        rows->largest + 1 - rows->least, starts, columns, values,
                                        pass ? &model->squares : &model->X));
    for (PetscInt k = 0; k < rows->entries; k++) values[k] *= values[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(const char path[], Model *model, PetscBool *good)
{
  Rows rows = {.least = 1, .largest = -1};

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 4096, &rows.starts));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 4096, &rows.columns));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 4096, &rows.values));
  PetscCall(Append(rows.starts, &rows.entries, sizeof(PetscInt)));
  PetscCall(ReadRows(path, &rows, good));
  if (*good) PetscCall(CreateMatrices(&rows, model));
  PetscCall(PetscSegBufferDestroy(&rows.starts));
  PetscCall(PetscSegBufferDestroy(&rows.columns));
  PetscCall(PetscSegBufferDestroy(&rows.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sample's loss and its derivatives in the margin m = y x.w, written so that nothing overflows. */
static PetscReal Loss(PetscReal m)
{
  return PetscMax(-m, 0) + log1p(PetscExpReal(-PetscAbsReal(m)));
}

static PetscReal Slope(PetscReal m)
{
  return -PetscExpReal(-PetscMax(m, 0)) / (1 + PetscExpReal(-PetscAbsReal(m)));
}

static PetscReal Curvature(PetscReal m)
{
  return Slope(m) * Slope(-m);
}

static PetscErrorCode OfMargins(PetscReal (*function)(PetscReal), const Model *model, Vec w, Vec result)
{
  PetscScalar *m;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(MatMult(model->X, w, result));
  PetscCall(VecGetLocalSize(result, &n));
  PetscCall(VecGetArray(result, &m));
  for (PetscInt i = 0; i < n; i++) m[i] = function(m[i]);
  PetscCall(VecRestoreArray(result, &m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(PETSC_UNUSED SNES snes, Vec w, Vec g, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(OfMargins(Slope, model, w, model->work));
  PetscCall(MatMultTranspose(model->X, model->work, g));
  PetscCall(VecAXPY(g, model->lambda, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Hessian is lambda I + X' diag(weights) X. */
static PetscErrorCode Hessian(PETSC_UNUSED SNES snes, Vec w, Mat J, Mat P, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(OfMargins(Curvature, model, w, model->weights));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HessianMult(Mat H, Vec v, Vec result)
{
  Model *model;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(H, &model));
  PetscCall(MatMult(model->X, v, model->work));
  PetscCall(VecPointwiseMult(model->work, model->work, model->weights));
  PetscCall(MatMultTranspose(model->X, model->work, result));
  PetscCall(VecAXPY(result, model->lambda, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HessianDiagonal(Mat H, Vec diagonal)
{
  Model *model;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(H, &model));
  PetscCall(MatMultTranspose(model->squares, model->weights, diagonal));
  PetscCall(VecShift(diagonal, model->lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a penalty a small gradient proves nothing: if some direction d raises margins and lowers none, the loss falls
   along it for ever. Newton's steps then keep adding about 1 to those margins, so one more step gives such a d. */
static PetscErrorCode FindSeparation(Model *model, Mat H, Vec w, PetscBool *separable)
{
  KSP       ksp;
  Vec       d;
  PetscReal least, most;

  PetscFunctionBeginUser;
  PetscCall(MatMult(model->X, w, model->work));
  PetscCall(VecMin(model->work, NULL, &least));
  PetscCall(VecMax(model->work, NULL, &most));
  *separable = least >= 0 && most > 0 ? PETSC_TRUE : PETSC_FALSE;
  if (*separable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(w, &d));
  PetscCall(Gradient(NULL, w, d, model));
  PetscCall(VecScale(d, -1));
  PetscCall(Hessian(NULL, w, H, H, model));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, H, H));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolve(ksp, d, d));
  PetscCall(MatMult(model->X, d, model->work));
  PetscCall(VecMin(model->work, NULL, &least));
  PetscCall(VecMax(model->work, NULL, &most));
  *separable = most > 0.5 && least > -1e-4 * most ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, Model *model, Mat H, Vec w, PetscBool *right)
{
  SNESConvergedReason reason;
  PetscInt            samples, features, iterations;
  PetscReal           norm, objective, optimum;
  PetscBool           known, separable = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(model->X, &samples, &features));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(OfMargins(Loss, model, w, model->work));
  PetscCall(VecSum(model->work, &objective));
  PetscCall(VecNorm(w, NORM_2, &norm));
  objective += model->lambda * norm * norm / 2;
  if (model->lambda == 0) PetscCall(FindSeparation(model, H, w, &separable));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " samples, %" PetscInt_FMT " features: ", samples, features));
  *right = reason > 0 && !separable ? PETSC_TRUE : PETSC_FALSE;
  if (separable) {
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD,
                    "no finite solution. A plane through the origin separates the classes (samples may lie on it),\n"
                    "so the loss keeps falling as w grows. Give a positive -lambda.\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " iterations, objective %.12g, |w| = %.6g\n",
                        SNESConvergedReasons[reason], iterations, (double)objective, (double)norm));
  PetscCall(VecViewFromOptions(w, NULL, "-view_weights"));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-optimum", &optimum, &known));
  if (known) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error of the objective %.3e\n", (double)(objective - optimum)));
  if (known && !(PetscAbsReal(objective - optimum) <= 1e-9 * objective)) *right = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(Model *model, PetscBool *right)
{
  SNES     snes;
  Mat      H;
  Vec      w;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(model->X, &w, &model->work));
  PetscCall(VecDuplicate(model->work, &model->weights));
  PetscCall(VecGetLocalSize(w, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, model, &H));
  PetscCall(MatShellSetOperation(H, MATOP_MULT, (void (*)(void))HessianMult));
  PetscCall(MatShellSetOperation(H, MATOP_GET_DIAGONAL, (void (*)(void))HessianDiagonal));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetFunction(snes, NULL, Gradient, model));
  PetscCall(SNESSetJacobian(snes, H, H, Hessian, model));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, w));
  PetscCall(Report(snes, model, H, w, right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&H));
  PetscCall(VecDestroy(&model->weights));
  PetscCall(VecDestroy(&model->work));
  PetscCall(VecDestroy(&w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Model     model                    = {.lambda = 1};
  char      path[PETSC_MAX_PATH_LEN] = "";
  PetscBool good = PETSC_FALSE, right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-file", path, sizeof(path), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-lambda", &model.lambda, NULL));
  if (path[0] && model.lambda >= 0 && model.lambda < PETSC_INFINITY) PetscCall(Load(path, &model, &good));
  else
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "logistic: give -file FILE, and a finite -lambda of at least 0\n"));
  if (good) PetscCall(Fit(&model, &right));
  PetscCall(MatDestroy(&model.X));
  PetscCall(MatDestroy(&model.squares));
  PetscCall(PetscFinalize());
  return right ? 0 : good ? 1 : 2;
}
