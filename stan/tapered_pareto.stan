// A tapered Pareto tail, truncated or not: S = y^(-1 / xi) exp(-(x - threshold) / corner), where
// y = x / threshold. Levels are excesses in units of the largest.
functions {
  #include functions/likelihood.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan

  vector tapered_log_survival(vector level, real xi, real taper, real span) {
    return -(log1p(span * level) + taper * level) / xi;
  }
}
data {
  #include blocks/tail_data.stan
  real<lower=0> span; // y = 1 + span * level
}
transformed data {
  #include blocks/tail_levels.stan
  vector[n_exact + 1] value = append_row(exact, top);
  vector[n_exact + 1] count = append_row(exact_weight, at_top);
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  // The log of the largest excess over the knee, xi * corner. At the knee the taper's hazard
  // equals the power law's.
  real z;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    vector[n_exact + 1] log_s_exact = tapered_log_survival(value, xi, exp(z), span);
    vector[n_exact + 1] log_hazard = log(span ./ (1 + span * value) + exp(z)) - log(xi);
    real log_f = dot_product(count, log_hazard + log_s_exact);
    vector[n_bounds + 2] log_s = tapered_log_survival(levels, xi, exp(z), span);
    real log_s_top = log_s_exact[n_exact + 1];
    #include blocks/tail_likelihood.stan
  }
}
model {
  // The number of values that the power law would put past the knee is log-uniform between about
  // 1 and k, with soft ends.
  real log_share = (z - log(span)) / xi;
  target += -log1p_exp(-log_share - log(k)) - 2 * log1p_exp(log_share) - log(xi);
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower) + log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
