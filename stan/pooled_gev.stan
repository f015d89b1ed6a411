// Block maxima of several groups, whose shapes come from a common law. The prior of each location
// is flat, but for gev_ridge_prior.
functions {
  #include functions/gpd.stan
  #include functions/gev.stan
  #include functions/likelihood.stan
  #include functions/pool.stan
}
data {
  #include blocks/pool_data.stan
  vector[G] bottom;          // the lowest level that some value is known not to pass
  vector<lower=0>[G] xi_max; // see gev.stan

  // The location's part in the rough quadratic of blocks/pool_data.stan.
  vector[G] near_mu;
  vector<lower=0>[G] mu_width;
  vector[G] information_mu_xi;
  vector[G] information_mu_ratio;
}
transformed data {
  int n_bounds = n_survived + 2 * n_interval;
}
parameters {
  #include blocks/pool_parameters.stan
  vector[G] z_mu;
}
transformed parameters {
  #include blocks/pool_law.stan
  vector[G] mu = near_mu + mu_width .* z_mu;
  {
    vector[G] pull_xi = gradient_xi - information_mu_xi .* (mu - near_mu);
    vector[G] pull_ratio = gradient_ratio - information_mu_ratio .* (mu - near_mu);
    #include blocks/pool_ratio.stan
    vector[G] least_xi = -sigma ./ fmax(top - mu, sigma);
    vector[G] most_xi = sigma ./ fmax(mu - bottom, sigma ./ xi_max);
    #include blocks/pool_xi.stan

    vector[n_exact] log_f;
    if (n_exact > 0) {
      vector[n_exact] own_xi = xi[exact_group];
      log_f = gev_log_density((exact - mu[exact_group]) ./ sigma[exact_group], own_xi)
              - log_sigma[exact_group];
    }
    vector[n_bounds] log_s;
    if (n_bounds > 0) {
      log_s = gev_log_survival((bounds - mu[bound_group]) ./ sigma[bound_group],
                               xi[bound_group]);
    }
    log_density += log_likelihood(log_f, log_s, exact_weight, survived_weight, interval_weight);
    log_density += gev_ridge_prior(gev_reduced((bottom - mu) ./ sigma, xi));
  }
}
model {
  #include blocks/pool_priors.stan
}
