/* Types that every part of the core shares. */
#ifndef ECGFAST_BASE_H
#define ECGFAST_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The core's number type. Define ECGFAST_DOUBLE for the library and its callers alike. */
#ifdef ECGFAST_DOUBLE
typedef double ecgfast_real;
#else
typedef float ecgfast_real;
#endif

/* A sample's position in a record. */
typedef int64_t ecgfast_index;

typedef enum {
    ECGFAST_OK = 0,
    ECGFAST_BAD_RATE,    /* the sampling rate is outside the object's range */
    ECGFAST_BAD_SETTING, /* another setting is outside its range */
    ECGFAST_NO_ROOM,     /* a buffer that the caller gave is too small */
    ECGFAST_DIVERGED     /* an adaptive filter's weights ran away */
} ecgfast_status;

#define ECGFAST_PI 3.14159265358979323846

/* Around a header's declarations, so that C++ (an Arduino sketch) can link to them. */
#ifdef __cplusplus
#define ECGFAST_BEGIN_DECLS extern "C" {
#define ECGFAST_END_DECLS }
#else
#define ECGFAST_BEGIN_DECLS
#define ECGFAST_END_DECLS
#endif

#endif
