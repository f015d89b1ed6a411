// A generalised Pareto tail, truncated or not. Excesses are in units of the largest.
functions {
  #include functions/gpd.stan
  #include functions/likelihood.stan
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
  #include blocks/tail_levels.stan
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  // log(-log S(largest value)) stands in for sigma. Every pair (xi, z) keeps the data inside the
  // support, so there is no wall to hit when xi is negative.
  real z;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  real sigma = 1 / expm1_over(xi, exp(z));
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    real log_s_top = -exp(z);
    // The density at the top follows from z with no loss of digits, however near the end it is.
    real log_f = at_top * ((1 + xi) * log_s_top - log(sigma));
    vector[n_bounds + 2] log_s = gpd_log_survival(levels, xi, sigma);
    if (n_exact > 0) {
      log_f += dot_product(exact_weight, gpd_log_density(exact, xi, sigma));
    }
    #include blocks/tail_likelihood.stan
  }
}
model {
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower);
  if (log_sigma_sd > 0) {
    target += normal_lpdf(log(sigma) | log_sigma_mean, log_sigma_sd);
  }
  target += z + xi * exp(z) + log(sigma); // the Jacobian of log sigma
  target += log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
