// The data of both pooled programs. Each group's levels have an origin and a unit of their own.
int<lower=2> G;
#include blocks/terms.stan
array[n_exact] int<lower=1, upper=G> exact_group;
array[n_survived + 2 * n_interval] int<lower=1, upper=G> bound_group;
vector[G] top; // the highest level that some value is known to reach

// A group's ratio is its sigma over its index, a typical level, and so is free of units.
int<lower=0, upper=1> share_ratio; // 0 if some group has no index; every scale is then free
vector[G] log_index;
vector<lower=0>[G] index_variance; // what the index's own sampling error adds to the log ratio's
real ratio_centre;                 // of the vague prior on the common log ratio

// A rough quadratic for each group's log likelihood in (xi, log ratio), about a point near its
// posterior. It shapes the sampler's coordinates, and has no effect on the posterior.
vector[G] near_xi;
vector[G] near_ratio;
vector[G] gradient_xi;
vector[G] gradient_ratio;
vector<lower=0>[G] information_xi;
vector<lower=0>[G] information_ratio;
vector[G] information_both;
real xi_centre;
real ratio_shear; // how the best common log ratio moves with the common xi
