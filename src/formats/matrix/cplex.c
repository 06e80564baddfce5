/* The CPLEX LP format is recognized, so that it is refused by name. */
#include "formats/matrix/reader.h"
#include "formats/mps/mps.h"

#include <string.h>

/* Such a file has comments after a backslash, and starts with the objective's sense. */
static bool Recognize(Source *source, int64_t length)
{
  Fault  ignored = {0};
  Source preview = SourcePreview(source, &ignored);
  Text   text;
  char  *word;

  (void)length;
  TextOpen(&text, &preview);
  if (!TextNextLine(&text, '\\') || !TextSplit(&text, &word, 1)) return false;
  return MpsSenseOf(word) || Is(word, "minimum") || Is(word, "maximum");
}

/* HiGHS goes by the suffix, and keeps the sense, which glpsol would drop. A name that the shell would take for more
   than a name stays out of the command. */
static bool Refuse(Reader *reader)
{
  Source           *source  = &reader->source;
  static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./";
  const char       *path = source->path, *suffix = strrchr(path, '.');

  if (path[strspn(path, plain)] || !suffix || strcmp(suffix, ".lp") != 0 || source->member || strlen(path) > 300)
    path = "model.lp";
  return FaultAt(
      source->fault, source->path, 0,
      "this is in the CPLEX LP format; convert it to MPS, after pip install highspy, with: python3 -c 'import "
      "sys, highspy; h = highspy.Highs(); h.readModel(sys.argv[1]); h.writeModel(sys.argv[2])' %s %.*s.mps",
      path, (int)strlen(path) - 3, path);
}

const ReaderFormat CplexFormat = {.recognize = Recognize, .open = Refuse};
