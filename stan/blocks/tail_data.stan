// The data of every tail program. Values are log(x / threshold) for the Pareto and the EPD, and
// (x - threshold) / (largest - threshold) for the GPD, so the units of x never reach Stan.
int<lower=2> n; // the size of the sample
int<lower=1, upper=n> k; // how many values are in the tail
int<lower=0> m;
vector<lower=0>[m] value; // the tail's values below the largest
vector<lower=0>[m] weight; // how many values each stands for
real<lower=0> top; // the largest value
int<lower=0> n_top; // how many values were observed there
int<lower=0> n_censored; // how many are only known to be at least that large

// 0: none.  1: at the largest value.  2: at `endpoint`.  3: at an unknown endpoint.
// 4: either 0 or 3, at even prior odds.
int<lower=0, upper=4> truncation;
real endpoint;

// See functions/xi_prior.stan. Either bound may be infinite.
int<lower=1, upper=5> xi_prior;
real xi_a;
real xi_b;
real xi_lower;
real xi_upper;
