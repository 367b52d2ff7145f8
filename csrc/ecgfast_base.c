/* What several jobs share. */
#include "base/gaps.c"
#include "base/series.c"
