/* The names of a file's rows or columns, numbered in the order in which they came. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  int64_t  count;
  char   **names;
  int64_t *slots; /* a hash table of numbers + 1, at most half full */
  size_t   room;  /* of the table, a power of two */
} Names;

/* The name's number, or -1. */
int64_t NamesFind(const Names *names, const char name[]);

/* Copies a name that is not there yet. False means that memory has run out. */
bool NamesAdd(Names *names, const char name[]);
void NamesFree(Names *names);
