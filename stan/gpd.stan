// A generalised Pareto tail, truncated or not. Excesses are in units of the largest.
functions {
  #include functions/gpd.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/tail_data.stan
  // log sigma is normal, or flat if log_sigma_sd is 0.
  real log_sigma_mean;
  real<lower=0> log_sigma_sd;
}
transformed data {
  real total = dot_product(weight, value);
  real total_square = dot_product(weight, square(value));
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  // log(-log S(largest value)) stands in for sigma. Every pair (xi, z) keeps the data inside the
  // support, so there is no wall to hit when xi is negative.
  real z;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real log_s_top = -exp(z);
  real sigma = 1 / expm1_over(xi, exp(z));
  real log_s_end = truncation == 2 ? gpd_lccdf(endpoint | xi, sigma) : log_s_top;
}
model {
  // gpd_lpdf, with weights.
  real growth = dot_product(weight, log1p(value * (xi / sigma)));
  real decay = abs(xi) < 1e-9 ? (total - xi * total_square / (2 * sigma)) / sigma : growth / xi;
  target += -(k - n_censored) * log(sigma) - growth - decay;
  target += (n_top * (1 + xi) + n_censored) * log_s_top;

  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower);
  if (log_sigma_sd > 0) {
    target += normal_lpdf(log(sigma) | log_sigma_mean, log_sigma_sd);
  }
  target += z - xi * log_s_top + log(sigma); // the Jacobian of log sigma
  target += truncation_log_weight(truncation, log_s_top, log_s_end, share, k, n, n_censored);
}
generated quantities {
  #include blocks/tail_cut.stan
}
