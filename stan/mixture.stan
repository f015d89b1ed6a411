// A bulk with one tail or two, and thresholds that are summed out. To change the model, include
// another file from mixture/bulks or mixture/tails.
//
// The likelihood jumps whenever a threshold passes a value, so NUTS cannot move one. The thresholds
// take one of C candidate positions instead; the model sums over them, and the generated quantities
// draw one. Candidates favour different parameters (sigma grows with the threshold), which would
// give the sum many modes. So NUTS samples a standardised vector z, and candidate c has its own
// coordinates theta[:, c] = mode[:, c] + L_c z. Any mode and any invertible L_c give the same
// posterior, since log|L_c| is in `log_volume`; the true mode and covariance mix best.
//
// The D rows of theta are the bulk's B, then T for each tail: its family's, and if its fraction is
// free the log of its mass over the bulk's. Continuity drops the last of those T. An unknown endpoint
// adds the logit of the share that is cut off, of the parent's mass beyond the largest value.
//
// Every row vector, and every row of a matrix, has one entry for each candidate. Tail 1 is the
// upper one, and tail 2 the mirrored lower one.
functions {
  #include functions/gpd.stan
  #include functions/likelihood.stan
  #include functions/xi_prior.stan
  #include mixture/columns.stan
  #include mixture/bulks/tabulated.stan
  #include mixture/tails/gpd.stan
  #include mixture/truncation.stan
  #include mixture/density.stan
}
data {
  int<lower=1, upper=2> tails;
  int<lower=0, upper=1> free;                  // 0: the tails take the bulk's own outer masses
  int<lower=0, upper=1> continuous;
  int<lower=0, upper=2> truncation;            // none, a known endpoint, an unknown one
  int<lower=1, upper=5> xi_prior;              // see xi_log_prior()
  real xi_a;
  real xi_b;
  real<lower=-1> xi_lower;
  real<lower=1> n;

  int<lower=1> C;
  int<lower=1> D;
  int<lower=0> B;
  int<lower=0> T;
  matrix[D, C] mode;
  matrix[D * C, D] root;                       // L_1 to L_C, stacked
  row_vector[C] log_volume;
  vector[B] bulk_prior_sd;
  int<lower=1> n_bulk_constants;
  matrix[n_bulk_constants, C] bulk_constants;
  array[tails] row_vector[C] start;            // where the tail begins
  array[tails] row_vector[C] longest;          // its largest excess
  matrix[1, C] reach;                          // the excess of a known endpoint, else longest[1]
  row_vector<lower=0, upper=1>[C] cut;         // 1 for a candidate that is truncated, else 0
  #include mixture/terms.stan
}
parameters {
  vector[D] z;
}
transformed parameters {
  // The log joint density of z, each candidate and the data.
  row_vector[C] log_weight = log_volume + candidate_log_density(
      mode + to_matrix(root * z, D, C), T, free, continuous, truncation,
      xi_prior, xi_a, xi_b, xi_lower, n, bulk_prior_sd, bulk_constants, start, longest, reach, cut,
      counts, n_crossing, crossing_weight, n_edges,
      bulk_exact, bulk_exact_weight, bulk_bounds, bulk_bound_weight,
      tail_exact, tail_exact_weight, tail_bounds, tail_bound_weight);
}
model {
  target += log_sum_exp(log_weight);
}
generated quantities {
  int candidate = categorical_rng(softmax(log_weight'));
}
