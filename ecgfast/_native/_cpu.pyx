"""What was built, and what of it this processor runs."""

cdef extern from "ecgfast_cpu.h":
    bint ecgfast_cpu_supports(const char *isa)
    const char *ECGFAST_BUILT
    const char *ECGFAST_RELEASE

VERSION = ECGFAST_RELEASE.decode()


def available():
    built = ECGFAST_BUILT.decode().split(",")
    return tuple([isa for isa in built if ecgfast_cpu_supports(isa.encode())])
