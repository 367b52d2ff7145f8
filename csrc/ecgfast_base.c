/* What several jobs share. */
#include "base/gaps.c"
#include "base/network.c"
#include "base/series.c"
