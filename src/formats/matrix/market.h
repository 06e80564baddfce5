/* The Matrix Market format. */
#pragma once

#include "formats/stream/source.h"

/* Whether the source starts with its banner. */
bool MarketRecognize(const Source *source);
