/* Reads ECG samples from standard input, one a line, and prints each beat's time and the rate.
 *
 *     cc -std=c99 -O2 -ffp-contract=off -Icsrc csrc/examples/heart_rate.c csrc/ecgfast_*.c -lm
 *     ./a.out 250 < samples.txt
 */
#include <stdio.h>
#include <stdlib.h>

#include "ecgfast.h"

int main(int argc, char **argv) {
    const ecgfast_real fs = argc == 2 ? strtof(argv[1], NULL) : 0;
    ecgfast_chain chain;
    if (ecgfast_chain_init(&chain, fs, ECGFAST_MAINS_AUTO, 0.67f, 40) != ECGFAST_OK) {
        fprintf(stderr, "usage: %s FS < samples.txt, with FS from 100 to 8000 Hz\n", argv[0]);
        return 2;
    }
    float sample;
    for (long n = 0; scanf("%f", &sample) == 1; n++) {
        const ecgfast_chain_output out = ecgfast_chain_step(&chain, sample, false);
        if (out.beat_lag)
            printf("%.3f s  %u bpm\n", (double)(n - out.beat_lag) / fs, out.bpm);
    }
    if (!feof(stdin)) {
        fprintf(stderr, "%s: the input holds something that is not a number\n", argv[0]);
        return 1;
    }
    return 0;
}
