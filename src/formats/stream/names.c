#include "formats/stream/names.h"

#include <stdlib.h>
#include <string.h>

/* The slot that holds the name, or the empty one where it belongs. The hash is FNV-1a. */
static int64_t *Slot(const Names *names, const char name[])
{
  uint64_t hash = 0xCBF29CE484222325ULL;

  for (const char *next = name; *next; next++) hash = (hash ^ (unsigned char)*next) * 0x100000001B3ULL;
  for (hash ^= hash >> 32;; hash++) {
    int64_t *slot = &names->slots[hash & (names->room - 1)];

    if (!*slot || strcmp(names->names[*slot - 1], name) == 0) return slot;
  }
}

int64_t NamesFind(const Names *names, const char name[])
{
  return names->room ? *Slot(names, name) - 1 : -1;
}

static bool Grow(Names *names)
{
  const size_t room  = names->room ? 2 * names->room : 64;
  char       **list  = realloc(names->names, room / 2 * sizeof(char *));
  int64_t     *slots = list ? calloc(room, sizeof(int64_t)) : NULL;

  if (list) names->names = list;
  if (!slots) return false;
  free(names->slots);
  names->slots = slots;
  names->room  = room;
  for (int64_t k = 0; k < names->count; k++) *Slot(names, list[k]) = k + 1;
  return true;
}

bool NamesAdd(Names *names, const char name[])
{
  if (2 * (size_t)names->count == names->room && !Grow(names)) return false;
  names->names[names->count] = strdup(name);
  if (!names->names[names->count]) return false;
  *Slot(names, name) = names->count + 1;
  names->count++;
  return true;
}

void NamesFree(Names *names)
{
  for (int64_t k = 0; k < names->count; k++) free(names->names[k]);
  free(names->names);
  free(names->slots);
  *names = (Names){0};
}
