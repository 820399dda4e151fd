/* The least work that a studentized randomization statistic needs, as a yardstick for speed:
   for each decided pair and each resample, one update of a mean and of its variance. */
enum { WIDTH = 32, POOL = 1024 };

double yardstick(long pairs, long resamples) {
    /* Signs come from a small pool, so that making them costs next to nothing. */
    _Alignas(64) double pool[POOL];
    unsigned state = 1;
    for (int i = 0; i < POOL; i++) pool[i] = (state = state * 69069 + 1) >> 31 ? 1 : -1;
    double total = 0;
    for (long done = 0; done < resamples; done += WIDTH) {
        double mean[WIDTH] = {0}, variance[WIDTH] = {0};
        for (long at_risk = 1; at_risk <= pairs; at_risk++) {
            double share = 1.0 / at_risk, rest = 1 - share;
            double old_weight = rest * rest, new_weight = share * share * rest;
            const double *sign = pool + WIDTH * ((state = state * 69069 + 1) >> 27);
#pragma omp simd
            for (int lane = 0; lane < WIDTH; lane++) {
                double gap = sign[lane] - mean[lane];
                mean[lane] += share * gap;
                variance[lane] = old_weight * variance[lane] + new_weight * gap * gap;
            }
        }
        for (int lane = 0; lane < WIDTH; lane++) total += mean[lane] + variance[lane];
    }
    return total;
}
