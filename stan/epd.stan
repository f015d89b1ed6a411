// An extended Pareto tail, truncated or not.
functions {
  #include functions/epd.stan
  #include functions/likelihood.stan
  #include functions/tail_truncation.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/tail_data.stan
  real<upper=0> rho;
  // delta is normal around 0, cut at its lower bound.
  // relative = 0: the standard deviation is delta_sd, and the cut is not renormalised.
  // relative = 1: it is delta_sd * xi / |rho|, and the cut is renormalised for each xi.
  real<lower=0> delta_sd;
  real<lower=-1, upper=0> delta_floor; // above -1, it keeps out the second Pareto law there
  int<lower=0, upper=1> relative;
}
transformed data {
  #include blocks/tail_levels.stan
  vector[n_exact + 1] log_y = append_row(exact, top);
  vector[n_exact + 1] count = append_row(exact_weight, at_top);
}
parameters {
  real<lower=xi_lower, upper=xi_upper> xi;
  real z;
  array[truncation >= 3] real<lower=0, upper=1> share;
}
transformed parameters {
  // delta's bound moves with xi while its prior may be very narrow, which defeats the usual
  // transform. Here delta = unit * z far from the bound, and approaches it as z falls.
  real tau = rho / xi;
  real bound = fmax(delta_floor, 1 / tau);
  real prior_sd = relative ? -delta_sd / tau : delta_sd;
  real unit = 1 / (1 / prior_sd - 4 * tau + 4);
  real delta = bound + unit * log1p_exp(z - bound / unit);
  real log_lik;
  real removed = 0;
  real log_bayes_factor = 0;
  {
    real log_f = dot_product(count, epd_log_density(log_y, xi, delta, tau));
    vector[n_bounds + 2] log_s = epd_log_survival(levels, xi, delta, tau);
    real log_s_top = epd_lccdf(top | xi, delta, tau);
    #include blocks/tail_likelihood.stan
  }
}
model {
  target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower);
  target += normal_lpdf(delta | 0, prior_sd);
  if (relative) {
    target += -log(Phi(-bound / prior_sd));
  }
  target += log(unit) + log_inv_logit(z - bound / unit); // the Jacobian of delta
  target += log_lik;
}
generated quantities {
  #include blocks/tail_cut.stan
}
