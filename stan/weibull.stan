// A Weibull-type tail, truncated or not: S = exp(-(y^tau - 1) / (tau xi)), where y = x / threshold.
// It is Pareto as tau nears 0, close to lognormal for small tau, and exponential at tau = 1.
// Levels are excesses in units of the largest.
functions {
  #include functions/likelihood.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan

  // The cap, where S is 0 to every digit, keeps an open interval's far end finite.
  vector weibull_log_survival(vector log_y, real xi, real tau) {
    return -expm1(fmin(tau * log_y, 300)) / (tau * xi);
  }
}
data {
  #include blocks/tail_data.stan
  real<lower=0> span; // y = 1 + span * level
  real log_curvature_mean;
  real<lower=0> log_curvature_sd;
}
transformed data {
  #include blocks/tail_levels.stan
  vector[n_exact + 1] log_y = log1p(span * append_row(exact, top));
  vector[n_exact + 1] count = append_row(exact_weight, at_top);
  vector[n_bounds + 2] log_y_levels = log1p(span * levels);
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi; // the Pareto index at the threshold
  real z; // the log of the curvature, tau * xi
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real tau = exp(z) / xi;
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    vector[n_exact + 1] log_s_exact = weibull_log_survival(log_y, xi, tau);
    real log_f = dot_product(count, (tau - 1) * log_y - log(xi) + log_s_exact);
    vector[n_bounds + 2] log_s = weibull_log_survival(log_y_levels, xi, tau);
    real log_s_top = log_s_exact[n_exact + 1];
    #include blocks/tail_likelihood.stan
  }
}
model {
  target += normal_lpdf(z | log_curvature_mean, log_curvature_sd);
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower) + log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
