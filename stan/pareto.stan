// A Pareto tail, truncated or not.
functions {
  #include functions/pareto.stan
  #include functions/likelihood.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/tail_data.stan
}
transformed data {
  #include blocks/tail_levels.stan
  // The log density is linear in log y, so the mean stands for all the values.
  vector[1] mean_level = [(sum(exact_weight .* exact) + at_top * top) / fmax(observed, 1e-300)]';
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    real log_f = observed * sum(pareto_log_density(mean_level, xi));
    vector[n_bounds + 2] log_s = pareto_log_survival(levels, xi);
    real log_s_top = -top / xi;
    #include blocks/tail_likelihood.stan
  }
}
model {
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower) + log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
