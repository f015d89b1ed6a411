// The rows, as the three sums of functions/likelihood.stan. A term may stand for many rows. Its
// weight is negative if it is the chance that a row could be recorded, as under a deductible.
int<lower=0> n_exact;
vector[n_exact] exact;                          // values whose density enters
vector[n_exact] exact_weight;
int<lower=0> n_survived;
int<lower=0> n_interval;
// The levels whose survival enters, then the intervals' lower ends, then their upper ends.
vector[n_survived + 2 * n_interval] bounds;
vector[n_survived] survived_weight;
vector[n_interval] interval_weight;
