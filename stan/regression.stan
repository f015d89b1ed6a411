// A generalised Pareto distribution for excesses over a threshold, or a generalised extreme value
// distribution for block maxima, whose parameters are each a linear function of covariates or the
// exponential of one. A known upper endpoint enters as the chance that a row could be recorded.
functions {
  #include functions/gpd.stan
  #include functions/gev.stan
  #include functions/likelihood.stan

  vector inverse_link(vector predictor, int is_log) {
    return is_log ? exp(predictor) : predictor;
  }
}
data {
  int<lower=1> n;                         // rows
  #include blocks/terms.stan
  array[n_exact] int exact_row;           // the row behind each term
  array[n_survived + 2 * n_interval] int bounds_row;
  vector[n] least;                        // each row's value lies between these
  vector[n] most;
  int<lower=0> n_location;                // 0 for the GPD, whose location is 0
  int<lower=1> n_shape;
  int<lower=1> n_scale;
  matrix[n, n_location] location_design;  // a column of ones, then the covariates
  matrix[n, n_shape] shape_design;
  matrix[n, n_scale] scale_design;
  int<lower=0, upper=1> log_shape;        // 1 for a log link, 0 for the identity
  int<lower=0, upper=1> log_scale;
  vector[n_location] location_prior_mean;
  vector<lower=0>[n_location] location_prior_sd;
  vector[n_shape] shape_prior_mean;
  vector<lower=0>[n_shape] shape_prior_sd;
  vector[n_scale] scale_prior_mean;
  vector<lower=0>[n_scale] scale_prior_sd;
  real<lower=0> softness;                 // about the posterior's spread in the scale's intercept
}
transformed data {
  int is_gev = n_location > 0;
  int has_wall = is_gev || !log_shape || !log_scale;
}
parameters {
  vector[n_location] location_coef;
  vector[n_shape] shape_coef;
  vector[n_scale] scale_free;
}
transformed parameters {
  vector[n_scale] scale_coef = scale_free;
  real log_jacobian = 0;
  real log_lik;
  {
    vector[n] xi = inverse_link(shape_design * shape_coef, log_shape);
    vector[n] mu = rep_vector(0, n);
    if (is_gev) {
      mu = location_design * location_coef;
    }
    if (has_wall) {
      // Every row must be inside the support: sigma > -xi (y - mu). Building that into the
      // intercept spares the sampler a wall at which it would diverge. Far from the wall the
      // intercept is scale_free[1] itself.
      vector[n] needed = fmax(fmax(fmax(-xi, 0) .* (least - mu), fmax(xi, 0) .* (mu - most)), 1e-20);
      vector[n] slopes_part = scale_design * scale_free - scale_free[1];
      real wall = max((log_scale ? log(needed) : needed) - slopes_part);
      real distance = (scale_free[1] - wall) / softness;
      scale_coef[1] = wall + softness * log1p_exp(distance);
      log_jacobian = log_inv_logit(distance);
    }
    vector[n] sigma = inverse_link(scale_design * scale_coef, log_scale);
    vector[n_exact] log_f;
    vector[n_survived + 2 * n_interval] log_s;
    if (n_exact > 0) {
      vector[n_exact] z = (exact - mu[exact_row]) ./ sigma[exact_row];
      log_f = is_gev ? gev_log_density(z, xi[exact_row])
                     : -(1 + xi[exact_row]) .* cumulative_hazard(z, xi[exact_row]);
      log_f -= log(sigma[exact_row]);
    }
    if (n_survived + n_interval > 0) {
      vector[rows(bounds)] z = (bounds - mu[bounds_row]) ./ sigma[bounds_row];
      log_s = is_gev ? gev_log_survival(z, xi[bounds_row]) : -cumulative_hazard(z, xi[bounds_row]);
    }
    log_lik = log_likelihood(log_f, log_s, exact_weight, survived_weight, interval_weight);
  }
}
model {
  location_coef ~ normal(location_prior_mean, location_prior_sd);
  shape_coef ~ normal(shape_prior_mean, shape_prior_sd);
  target += normal_lupdf(scale_coef | scale_prior_mean, scale_prior_sd) + log_jacobian;
  target += log_lik;
}
