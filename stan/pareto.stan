// A Pareto tail, truncated or not.
functions {
  #include functions/pareto.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/tail_data.stan
}
transformed data {
  // The log density is linear in log y, so the mean stands for all the values.
  int n_observed = k - n_censored;
  vector[1] mean_value = [(dot_product(weight, value) + n_top * top) / n_observed]';
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real log_s_top = pareto_tail_lccdf(top | xi);
  real log_s_end = pareto_tail_lccdf(endpoint | xi);
}
model {
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower);
  target += n_observed * pareto_tail_lpdf(mean_value | xi) + n_censored * log_s_top;
  target += truncation_log_weight(truncation, log_s_top, log_s_end, share, k, n, n_censored);
}
generated quantities {
  #include blocks/tail_cut.stan
}
