/* Sorts the deflections into classes by their shape. Private to the core. */
#ifndef ECGFAST_CLEAN_CLASSES_H
#define ECGFAST_CLEAN_CLASSES_H

#include "deflections.h"

enum { ECGFAST_CLASSES = 8, ECGFAST_LONE = ECGFAST_CLASSES /* in no class */ };

typedef struct {
    size_t count; /* of the deflections; the arrays have an entry for each */
    uint8_t *class_of;
    ecgfast_real *members;    /* of its class; 1 if it is lone */
    ecgfast_real *unlikeness; /* the distance to its class's shape, over their energy */
    ecgfast_real sizes[ECGFAST_CLASSES + 1]; /* no class has just one member */
} ecgfast_classes;

/* The result stays in the arena. */
ecgfast_classes ecgfast_classes_sort(const ecgfast_stretch *cells,
                                     const ecgfast_deflections *deflections, ecgfast_arena *arena);

/* In place, replaces each deflection's value by the mean of its class. */
void ecgfast_classes_pool(const ecgfast_classes *classes, ecgfast_real *values);

#endif
