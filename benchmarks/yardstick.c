/* The least work that a studentized randomization statistic needs, as a yardstick for speed:
   for each decided pair and each resample, one update of a mean and of its variance. */
#include <stdint.h>

enum { WIDTH = 64 };

double yardstick(long pairs, long resamples) {
    uint64_t state = 1;
    double total = 0;
    for (long done = 0; done < resamples; done += WIDTH) {
        double mean[WIDTH] = {0}, variance[WIDTH] = {0};
        for (long at_risk = 1; at_risk <= pairs; at_risk++) {
            double share = 1.0 / at_risk, rest = 1 - share;
            double old_weight = rest * rest, new_weight = share * share * rest;
            state = state * 6364136223846793005u + 1442695040888963407u;
            for (uint64_t lane = 0; lane < WIDTH; lane++) {
                /* The bits of 1.0, under one random bit as the sign. */
                union { uint64_t bits; double value; } sign = {
                    (state >> lane) << 63 | 0x3FF0000000000000u};
                double gap = sign.value - mean[lane];
                mean[lane] += share * gap;
                variance[lane] = old_weight * variance[lane] + new_weight * gap * gap;
            }
        }
        for (int lane = 0; lane < WIDTH; lane++) total += mean[lane] + variance[lane];
    }
    return total;
}
