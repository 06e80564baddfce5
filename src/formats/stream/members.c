/* The SuiteSparse collection packs the matrix NAME as NAME/NAME.mtx, beside its
   right-hand side NAME/NAME_b.mtx and other files. */
#include "formats/stream/members.h"
#include "formats/stream/names.h"
#include "formats/stream/unpack.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The better claim wins, and a tie is left to the user. */
typedef enum { CLAIM_NONE, CLAIM_DATA, CLAIM_FOLDER, CLAIM_ARCHIVE, CLAIM_NAMED } Claim;

typedef struct {
  char    text[400];
  int64_t listed, count;
} Listing;

/* The files that unpacking would leave, and for each the place of the member with its bytes: 0 if there is none. */
typedef struct {
  Names    names;
  int64_t *places, room;
} Contents;

static const char *const packings[]  = {".gz", ".bz2", ".xz", ".zst", ".tar", ".tgz", ".tbz2", ".txz", ".zip", NULL};
static const char *const documents[] = {".md", ".rst", ".pdf", ".html", ".png", ".jpg", ".info", NULL};
static const char *const notices[]   = {"README", "LICENSE", "LICENCE", "COPYING", NULL};

/* Where the last part of the path's first length bytes begins. */
static size_t LastPart(const char path[], size_t length)
{
  while (length && path[length - 1] != '/') length--;
  return length;
}

/* The length of the suffix from the list that ends the name, or 0. */
static size_t Suffix(const char name[], size_t length, const char *const suffixes[])
{
  for (; *suffixes; suffixes++)
    if (length > strlen(*suffixes) && !strncasecmp(name + length - strlen(*suffixes), *suffixes, strlen(*suffixes)))
      return strlen(*suffixes);
  return 0;
}

static size_t WithoutPackings(const char name[], size_t length)
{
  for (size_t suffix; (suffix = Suffix(name, length, packings));) length -= suffix;
  return length;
}

/* Whether a file's name is the last part of the path, with the ending and at most one suffix. */
static bool Bears(const char file[], const char path[], size_t length, const char ending[])
{
  const size_t start = LastPart(path, length), stem = length - start, whole = stem + strlen(ending);
  const size_t end = WithoutPackings(file, strlen(file));

  if (!stem || end < whole || strncmp(file, path + start, stem) != 0) return false;
  if (strncmp(file + stem, ending, whole - stem) != 0) return false;
  return end == whole || (file[whole] == '.' && !memchr(file + whole + 1, '.', end - whole - 1));
}

static Claim Weigh(const char path[], size_t length, const char member[], const char ending[])
{
  const size_t start = LastPart(member, strlen(member));
  const char  *file  = member + start;

  if (path[length]) return strcmp(path + length + 1, member) == 0 ? CLAIM_NAMED : CLAIM_NONE;
  if (*file == '.' || Suffix(file, strlen(file), documents)) return CLAIM_NONE;
  for (const char *const *notice = notices; *notice; notice++)
    if (!strncasecmp(file, *notice, strlen(*notice))) return CLAIM_NONE;
  if (Bears(file, path, WithoutPackings(path, length), ending)) return CLAIM_ARCHIVE;
  return start && Bears(file, member, start - 1, ending) ? CLAIM_FOLDER : CLAIM_DATA;
}

static void List(Listing *listing, const char member[])
{
  const size_t used = strlen(listing->text);

  if (listing->listed == listing->count++ && used + strlen(member) + sizeof(", ") <= sizeof(listing->text))
    (void)snprintf(listing->text + used, sizeof(listing->text) - used, "%s%s", listing->listed++ ? ", " : "", member);
}

static bool Refuse(Source *source, size_t length, const Listing *listing)
{
  char more[48] = "";

  if (!listing->count) return SourceFail(source, "the archive holds no file");
  if (listing->listed < listing->count)
    (void)snprintf(more, sizeof(more), " and %" PRId64 " more", listing->count - listing->listed);
  return SourceFail(source, "%s; give %.*s/MEMBER with one of: %s%s",
                    source->path[length] ? "the archive does not hold exactly one such member"
                                         : "it is not clear which member of the archive to read",
                    (int)length, source->path, listing->text, more);
}

static const char *WithoutDots(const char member[])
{
  while (!strncmp(member, "./", 2)) member += 2;
  return member;
}

/* A later member takes the place of an earlier one of its name, as after tar -u. */
static bool Enter(Contents *contents, const char name[], int64_t place)
{
  int64_t k = NamesFind(&contents->names, name);

  if (k < 0 && !NamesAdd(&contents->names, name)) return false;
  if (k < 0) k = contents->names.count - 1;
  if (!contents->places || k == contents->room) {
    int64_t *places = realloc(contents->places, (2 * (size_t)k + 1) * sizeof(int64_t));

    if (!places) return false;
    contents->places = places;
    contents->room   = 2 * k + 1;
  }
  contents->places[k] = place;
  return true;
}

/* Members are read, and not skipped, so that the checksums and the limit on size hold for all of them. */
static bool Survey(Source *source, Contents *contents)
{
  for (const char *member, *original; (member = UnpackNextMember(source, &original)); SourceVerify(source)) {
    const int64_t linked = original && contents->places ? NamesFind(&contents->names, WithoutDots(original)) : -1;

    member = WithoutDots(member);
    if (!strcmp(member, "xl/workbook.xml") || !strcmp(member, "META-INF/manifest.xml"))
      return SourceFail(source, "this is a spreadsheet's own file; save the sheet as CSV");
    if (!Enter(contents, member, linked >= 0 ? contents->places[linked] : original ? 0 : source->member))
      return SourceFail(source, "out of memory");
  }
  SourceVerify(source->packed);
  return !Faulted(source->fault);
}

/* Two names of one file are no tie. */
static int64_t Choose(Source *source, const Contents *contents, const char ending[], char **path)
{
  const size_t length  = SourceFileLength(source->path);
  Listing      listing = {0};
  Claim        best    = CLAIM_NONE;
  const char  *name    = NULL;
  int64_t      place   = 0;

  for (int64_t k = 0; k < contents->names.count; k++) {
    const Claim claim = Weigh(source->path, length, contents->names.names[k], ending);

    List(&listing, contents->names.names[k]);
    if (claim == best && contents->places[k] != place) name = NULL;
    if (claim <= best) continue;
    best  = claim;
    name  = contents->names.names[k];
    place = contents->places[k];
  }
  if (!name) return Refuse(source, length, &listing);
  if (!place) return SourceFail(source, "%.200s is a link to a file that the archive lacks", name);
  if (!(*path = malloc(length + strlen(name) + 2))) return SourceFail(source, "out of memory");
  (void)sprintf(*path, "%.*s/%s", (int)length, source->path, name);
  return place;
}

int64_t ChooseMember(Source *source, const char ending[], char **path)
{
  Contents      contents = {0};
  const int64_t place    = Survey(source, &contents) ? Choose(source, &contents, ending, path) : 0;

  NamesFree(&contents.names);
  free(contents.places);
  return place;
}
