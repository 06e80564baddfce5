/* The sections of an MPS file, and their order. */
#include "formats/mps/mps.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char *const section_names[MPS_SECTIONS] = {"NAME",   "OBJSENSE", "OBJNAME", "ROWS",    "COLUMNS", "RHS",
                                                        "RANGES", "BOUNDS",   "QUADOBJ", "QMATRIX", "ENDATA"};

/* Zeros and bytes outside ASCII are passed over, which is all that the encodings need here. */
bool MpsRecognize(const Source *source)
{
  char   word[5] = "";
  size_t length  = 0;

  for (size_t k = source->next; k < source->end && length < 4; k++) {
    const unsigned char byte = source->buffer[k];

    if (byte && byte < 0x80 && (length || !isspace(byte))) word[length++] = (char)byte;
  }
  return word[0] == '*' || Is(word, "NAME") || Is(word, "ROWS") || Is(word, "OBJS") || Is(word, "OBJN");
}

static MpsSection FindSection(const char word[])
{
  int section = 0;

  if (Is(word, "QSECTION") || Is(word, "QUADS") || Is(word, "HESSIAN")) return MPS_QUADOBJ;
  if (Is(word, "OBJSENS")) return MPS_OBJSENSE;
  while (section < MPS_SECTIONS && !Is(word, section_names[section])) section++;
  return (MpsSection)section;
}

/* The content of OBJSENSE or OBJNAME, which may follow on the same line or on the next. */
static bool ReadSetting(Mps *mps, const char text[])
{
  if (mps->section == MPS_OBJNAME && !mps->objective_name)
    return (mps->objective_name = strdup(text)) || SourceFail(&mps->source, "out of memory");
  if (mps->section != MPS_OBJSENSE)
    return SourceFail(&mps->source, "expected a section such as ROWS, but found '%.40s'", text);
  return MpsReadSense(mps, text, &mps->sense);
}

static bool CheckOrder(Mps *mps, MpsSection section)
{
  const char      *name   = section_names[section];
  const MpsSection before = section > MPS_COLUMNS ? MPS_COLUMNS : MPS_ROWS;

  if (mps->seen[section]) return SourceFail(&mps->source, "a second section %s", name);
  if (section > MPS_ROWS && !mps->seen[before])
    return SourceFail(&mps->source, "%s must come after %s", name, section_names[before]);
  if (section == MPS_OBJNAME && mps->seen[MPS_ROWS]) return SourceFail(&mps->source, "OBJNAME must come before ROWS");
  if ((section == MPS_QUADOBJ || section == MPS_QMATRIX) && (mps->seen[MPS_QUADOBJ] || mps->seen[MPS_QMATRIX]))
    return SourceFail(&mps->source, "the file has both QUADOBJ and QMATRIX");
  if (section == MPS_COLUMNS && mps->objective_name && mps->objective < 0)
    return SourceFail(&mps->source, "ROWS lacks the N row '%.80s' that OBJNAME names", mps->objective_name);
  if (section == MPS_ENDATA && !mps->column_names.count) return SourceFail(&mps->source, "the problem has no columns");
  return true;
}

static bool EnterSection(Mps *mps, MpsSection section, const char rest[])
{
  if (!CheckOrder(mps, section)) return false;
  if (section == MPS_NAME && mps->seen[MPS_OBJSENSE]) mps->writer = MPS_WRITER_PULP; /* others start with NAME */
  mps->section       = section;
  mps->seen[section] = true;
  if (!*rest || section == MPS_NAME) return true;
  if (section < MPS_ROWS) return ReadSetting(mps, rest);
  if (mps->objective >= 0 && NamesFind(&mps->row_names, rest) == mps->objective) return true;
  return SourceFail(&mps->source, "the row '%.80s' is quadratic; only the objective may be", rest);
}

static bool ReadMarker(Mps *mps)
{
  char     *words[8];
  const int count = TextSplit(&mps->text, words, 8);

  mps->integer = count <= 8 && Is(words[count - 1], "'INTORG'");
  if (mps->integer || (count <= 8 && Is(words[count - 1], "'INTEND'"))) return true;
  return SourceFail(&mps->source, "unknown marker; special ordered sets are not supported");
}

static bool ReadData(Mps *mps)
{
  MpsRecord record;

  if (MpsIsMarker(mps)) return ReadMarker(mps);
  if (!MpsSplit(mps, &record)) return false;
  if (mps->section == MPS_ROWS) return MpsReadRow(mps, &record);
  if (mps->section == MPS_COLUMNS) return MpsReadColumn(mps, &record);
  if (mps->section == MPS_BOUNDS) return MpsReadBound(mps, &record);
  return mps->section < MPS_BOUNDS ? MpsReadSide(mps, &record) : MpsReadQuadratic(mps, &record);
}

/* Data may start in the first column too, and a set may be called RHS: so a heading is told by its words. */
static bool ReadLine(Mps *mps)
{
  const char  *line = mps->text.line, *start = line + strspn(line, TEXT_BLANKS);
  const size_t length   = strcspn(start, TEXT_BLANKS);
  const char  *rest     = start + length + strspn(start + length, TEXT_BLANKS);
  char         word[16] = "";
  MpsSection   section;

  memcpy(word, start, length < sizeof(word) ? length : sizeof(word) - 1);
  section = FindSection(word);
  if (section < MPS_SECTIONS && (!*rest || (section < MPS_ROWS && mps->section < MPS_ROWS)))
    return EnterSection(mps, section, rest);
  if (start == line && !rest[strcspn(rest, TEXT_BLANKS)] && (section == MPS_OBJSENSE || Is(word, "QSECTION")))
    return EnterSection(mps, section, rest);
  if (mps->section < MPS_ROWS) return ReadSetting(mps, start);
  if (start == line && (!*rest || Is(word, "QCMATRIX") || Is(word, "CSECTION")))
    return SourceFail(&mps->source, "the section '%.40s' is unknown or not supported", start);
  return ReadData(mps);
}

static bool NextLine(Mps *mps)
{
  while (TextReadLine(&mps->text, '*'))
    if (*mps->text.line && !MpsSkipComment(mps)) return true;
  return false;
}

/* False at the end of the file, or after a fault. */
static bool Advance(Mps *mps)
{
  if (Faulted(mps->source.fault) || mps->section == MPS_ENDATA) return false;
  if (!NextLine(mps)) return SourceFail(&mps->source, "the file is truncated: it ends without ENDATA");
  if (!ReadLine(mps)) return false;
  if (mps->section != MPS_ENDATA) return true;
  if (NextLine(mps)) return SourceFail(&mps->source, "the file goes on after ENDATA");
  MpsSettleSense(mps);
  return MpsFinish(mps);
}

bool MpsOpen(Mps *mps, Source *source, int64_t limit)
{
  *mps    = (Mps){.source = *source, .limit = limit, .objective = -1};
  *source = (Source){0};
  TextOpen(&mps->text, &mps->source);
  while (mps->section != MPS_COLUMNS)
    if (!Advance(mps)) return false;
  return true;
}

void MpsClose(Mps *mps)
{
  SourceClose(&mps->source);
  NamesFree(&mps->row_names);
  NamesFree(&mps->column_names);
  for (int k = 0; k < MPS_SECTIONS; k++) free(mps->sets[k]);
  free(mps->objective_name);
  free(mps->rows);
  free(mps->columns);
}

static bool Next(Mps *mps, bool columns_only, Entry *entry)
{
  while (!mps->waiting)
    if ((columns_only && mps->section != MPS_COLUMNS) || !Advance(mps)) return false;
  *entry          = mps->pending[0];
  mps->pending[0] = mps->pending[1];
  mps->waiting--;
  return !Faulted(mps->source.fault);
}

bool MpsNextConstraint(Mps *mps, Entry *entry)
{
  return Next(mps, true, entry);
}

bool MpsNextQuadratic(Mps *mps, Entry *entry)
{
  return Next(mps, false, entry);
}
