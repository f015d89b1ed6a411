// The data of every tail program. Levels are log(x / threshold) for the Pareto and the EPD, and
// (x - threshold) / (largest - threshold) for the GPD, so the units of x never reach Stan.
#include blocks/terms.stan
real<lower=0> top; // the highest level that some value is known to reach
real<lower=0> at_top; // how many exact values are there; `exact` leaves them out
real<lower=0> k; // how many rows are in the tail
real<lower=1> n; // the size of a complete sample that would have as many there

// Years in which few values passed past_level add -past_shape log(1 + past_ratio S(past_level)).
// That is their Poisson term, with the chance of reaching the tail integrated out.
real past_level;
real<lower=0> past_ratio; // 0 if there is no history
real<lower=0> past_shape;

// 0: none.  1: at the largest value, and 2: at a known level; either is `endpoint`.
// 3: at an unknown endpoint.  4: either 0 or 3, at even prior odds.
int<lower=0, upper=4> truncation;
real endpoint;

// See functions/xi_prior.stan. Either bound may be infinite.
int<lower=1, upper=5> xi_prior;
real xi_a;
real xi_b;
real xi_lower;
real xi_upper;
