/* From the entries of a rank's rows, in any order and with repeats, to an AIJ matrix. */
#pragma once

#include <proxsnes.h>

typedef struct {
  PetscInt  row, column;
  PetscReal value;
} Triplet;

typedef struct {
  Triplet *items;
  size_t   count, room;
} TripletList;

/* Makes room for more items, and returns where they go. */
PetscErrorCode TripletListExtend(TripletList *list, size_t more, Triplet **added);

/* Collective. Adds each entry to the list of the rank that owns its row, and frees the first list. Entries from one
   rank keep their order. */
PetscErrorCode SendToOwners(TripletList *from, PetscLayout layout, TripletList *to);

/* Collective. Gives the entries to an AIJ matrix whose sizes are set, and frees the list. Repeats are added in the
   list's order, so the sums do not depend on the number of ranks. The path is for messages. */
PetscErrorCode AssembleTriplets(TripletList *list, const char path[], Mat A);
