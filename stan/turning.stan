// A generalised Pareto tail that turns heavier or lighter at the level `join`, truncated or not.
// There its scale is multiplied by `factor`, and its shape becomes xi = factor * xi_below + shift.
// Levels are excesses in units of the largest.
functions {
  #include functions/gpd.stan
  #include functions/likelihood.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/tail_data.stan
  real<lower=0, upper=top> join;
  real<lower=0> factor;
  real shift;
  real log_sigma_mean;
  real<lower=0> log_sigma_sd;
}
transformed data {
  #include blocks/tail_levels.stan
  vector[n_exact + 1] value = append_row(exact, top);
  vector[n_exact + 1] count = append_row(exact_weight, at_top);
  vector[n_exact + 1] count_above;
  for (i in 1 : n_exact + 1) {
    count_above[i] = value[i] > join ? count[i] : 0;
  }
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  real z; // log(-log S(join)) stands in for sigma, as in gpd.stan
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real xi_below = (xi - shift) / factor;
  real sigma = join / expm1_over(xi_below, exp(z));
  real sigma_above = factor * sigma * exp(xi_below * exp(z));
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    real log_f = dot_product(count - count_above, gpd_log_density(fmin(value, join), xi_below, sigma))
                 + dot_product(count_above, gpd_log_density(fmax(value - join, 0), xi, sigma_above))
                 - sum(count_above) * exp(z);
    vector[n_bounds + 2] log_s = gpd_log_survival(fmin(levels, join), xi_below, sigma)
                                 + gpd_log_survival(fmax(levels - join, 0), xi, sigma_above);
    real log_s_top = -exp(z) - log1p(xi * (top - join) / sigma_above) / xi;
    #include blocks/tail_likelihood.stan
  }
}
model {
  target += normal_lpdf(log(sigma) | log_sigma_mean, log_sigma_sd);
  target += z + xi_below * exp(z) + log(sigma); // the Jacobian of log sigma
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower) + log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
