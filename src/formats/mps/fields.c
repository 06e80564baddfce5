/*
  The fields of a line of an MPS file. The free format separates them by blanks. The fixed one puts them in columns 2-3,
  5-12, 15-22, 25-36, 40-47 and 50-61, and allows blanks in names. Most lines read the same in both. One that does not
  is taken in the format in which its fields are complete and its names are known.
*/
#include "formats/mps/mps.h"

#include <string.h>
#include <strings.h>

enum { FIELDS = 6 };

bool MpsBoundHasValue(const char type[])
{
  return strcasecmp(type, "FR") != 0 && strcasecmp(type, "MI") != 0 && strcasecmp(type, "PL") != 0 &&
         strcasecmp(type, "BV") != 0;
}

static bool IsColumn(const Mps *mps, const char name[])
{
  return NamesFind(&mps->column_names, name) >= 0;
}

/* Whether the name is one that the section's lines may refer to. */
static bool IsKnown(const Mps *mps, const char name[])
{
  return mps->section >= MPS_BOUNDS ? IsColumn(mps, name) : NamesFind(&mps->row_names, name) >= 0;
}

static void Fill(MpsRecord *record, const char *const fields[FIELDS])
{
  record->type  = fields[0];
  record->owner = fields[1];
  for (int k = 0; k < 2; k++) {
    record->names[k]  = fields[2 + 2 * k];
    record->values[k] = fields[3 + 2 * k];
  }
}

static bool SplitFixed(const char line[], MpsRecord *record)
{
  static const size_t starts[FIELDS] = {1, 4, 14, 24, 39, 49}, ends[FIELDS] = {3, 12, 22, 36, 47, 61};
  const size_t        length = strlen(line);
  const char         *fields[FIELDS];
  char               *text = record->text;

  if (strchr(line, '\t')) return false;
  memset(text, ' ', ends[FIELDS - 1] + 1);
  memcpy(text, line, length);
  text[length > ends[FIELDS - 1] ? length : ends[FIELDS - 1] + 1] = '\0';
  if (text[ends[FIELDS - 1] + strspn(text + ends[FIELDS - 1], " ")]) return false;
  for (size_t k = 0, gap = 0; k < FIELDS; gap = ends[k++])
    if (strspn(text + gap, " ") < starts[k] - gap) return false;
  for (size_t k = 0; k < FIELDS; k++) {
    size_t start = starts[k], end = ends[k];

    while (start < end && text[start] == ' ') start++;
    while (start < end && text[end - 1] == ' ') end--;
    text[end] = '\0';
    fields[k] = text + start;
  }
  Fill(record, fields);
  return true;
}

static bool LacksSet(const Mps *mps, char *const words[], int count)
{
  if (mps->section == MPS_RHS || mps->section == MPS_RANGES)
    return count % 2 == 0 && (IsKnown(mps, words[0]) || !IsKnown(mps, words[1]));
  if (mps->section != MPS_BOUNDS || count != 3) return mps->section == MPS_BOUNDS && count < 3;
  if (IsColumn(mps, words[1]) != IsColumn(mps, words[2])) return IsColumn(mps, words[1]);
  return MpsBoundHasValue(words[0]);
}

/* A word that starts with a dollar sign, and is no name. In BOUNDS, it may be the name of a new column. */
static bool StartsComment(const Mps *mps, char *const words[], int k)
{
  if (words[k][0] != '$' || IsKnown(mps, words[k])) return false;
  return mps->section != MPS_BOUNDS || k > 2 || IsColumn(mps, words[1]);
}

/* False if there are too many words. */
static bool SplitFree(Mps *mps, MpsRecord *record)
{
  const char *fields[FIELDS] = {"", "", "", "", "", ""};
  char       *words[FIELDS + 1];
  int         count = TextSplit(&mps->text, words, FIELDS + 1), next = 0;
  bool        lacks_set;

  for (int k = 2; k < count && k <= FIELDS; k++)
    if (StartsComment(mps, words, k)) count = k;
  lacks_set = count > 0 && LacksSet(mps, words, count);
  if (count > 0 && (mps->section == MPS_ROWS || mps->section == MPS_BOUNDS)) fields[0] = words[next++];
  for (int k = lacks_set ? 2 : 1; k < FIELDS && next < count; k++) fields[k] = words[next++];
  Fill(record, fields);
  return next == count;
}

/* What is wrong with the number of fields, or NULL. */
static const char *Misshapen(const Mps *mps, const MpsRecord *record)
{
  const bool second = *record->names[1] || *record->values[1];
  const bool pairs =
      !*record->type && *record->names[0] && *record->values[0] && !*record->names[1] == !*record->values[1];

  switch (mps->section) {
  case MPS_ROWS:
    return *record->type && *record->owner && !*record->names[0] && !*record->values[0] && !second
               ? NULL
               : "a type and a name";
  case MPS_BOUNDS:
    return *record->type && *record->names[0] && (*record->values[0] || !MpsBoundHasValue(record->type)) && !second
               ? NULL
               : "a type, a set, a column and a value";
  case MPS_RHS:
  case MPS_RANGES:
    return pairs ? NULL : "a set, and one or two rows with a value each";
  case MPS_COLUMNS:
    return pairs && *record->owner ? NULL : "a column, and one or two rows with a value each";
  default:
    return pairs && *record->owner ? NULL : "two columns and a value";
  }
}

static bool MakesSense(const Mps *mps, const MpsRecord *record)
{
  if (Misshapen(mps, record)) return false;
  for (int k = 0; k < 2; k++)
    if (*record->names[k] && (!IsKnown(mps, record->names[k]) || strchr(record->values[k], ' '))) return false;
  return true;
}

/* Asterisks alone start prose as often as not, so the rest must then be right in every way. A longer name needs less:
   a wrong line is then refused like any other. */
static bool IsLikeData(const Mps *mps, const MpsRecord *record, bool fits)
{
  const char *first = *record->owner ? record->owner : record->names[0];
  double      value;
  const bool  complete = fits && !Misshapen(mps, record) &&
                        (TextParseReal(record->values[0], &value) || TextNonfinite(record->values[0], &value));

  if (!first[strspn(first, "*")] || strchr(first, ' ')) return complete && MakesSense(mps, record);
  return complete || IsKnown(mps, record->names[0]);
}

/* Lines of BOUNDS start with a type. */
bool MpsLooksLikeData(Mps *mps)
{
  const Text whole = mps->text;
  MpsRecord  record;
  bool       like;

  if (mps->section == MPS_BOUNDS) return false;
  if (SplitFixed(mps->text.line, &record) && IsLikeData(mps, &record, true)) return true;
  like      = SplitFree(mps, &record);
  like      = IsLikeData(mps, &record, like);
  mps->text = whole;
  return like;
}

bool MpsSplit(Mps *mps, MpsRecord *record)
{
  const bool  aligned = SplitFixed(mps->text.line, record) && !Misshapen(mps, record);
  MpsRecord   loose;
  bool        fits;
  const char *expected;

  if (aligned && mps->fixed && MakesSense(mps, record)) return true;
  fits     = SplitFree(mps, &loose);
  expected = Misshapen(mps, &loose);
  if (aligned && !(fits && MakesSense(mps, &loose)) && (mps->fixed || !fits || expected || MakesSense(mps, record))) {
    mps->fixed = mps->fixed || strchr(record->owner, ' ');
    return true;
  }
  if (!fits) return SourceFail(&mps->source, "the line has too many fields");
  if (expected) return SourceFail(&mps->source, "expected %s", expected);
  Fill(record,
       (const char *[]){loose.type, loose.owner, loose.names[0], loose.values[0], loose.names[1], loose.values[1]});
  return true;
}

/* A line such as "M1 'MARKER' 'INTORG'". */
bool MpsIsMarker(const Mps *mps)
{
  return mps->section == MPS_COLUMNS && (strstr(mps->text.line, "'MARKER'") || strstr(mps->text.line, "'marker'"));
}
