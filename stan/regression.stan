// Excesses over a threshold follow a generalised Pareto distribution whose shape and scale are
// each a linear function of covariates, or the exponential of one. The response may be truncated
// at a known upper endpoint.
functions {
  #include functions/gpd_rows.stan

  vector inverse_link(vector predictor, int is_log) {
    return is_log ? exp(predictor) : predictor;
  }
}
data {
  int<lower=1> k;
  vector<lower=0>[k] excess;              // each response less its threshold
  int<lower=1> n_shape;
  int<lower=1> n_scale;
  matrix[k, n_shape] shape_design;        // a column of ones, then the covariates
  matrix[k, n_scale] scale_design;
  int<lower=0, upper=1> log_shape;        // 1 for a log link, 0 for the identity
  int<lower=0, upper=1> log_scale;
  int<lower=0, upper=1> is_truncated;
  vector<lower=0>[k] room;                // the endpoint less each threshold, if truncated
  vector[n_shape] shape_prior_mean;
  vector<lower=0>[n_shape] shape_prior_sd;
  vector[n_scale] scale_prior_mean;
  vector<lower=0>[n_scale] scale_prior_sd;
}
parameters {
  vector[n_shape] shape_free;
  vector[n_scale] scale_coef;
}
transformed parameters {
  vector[n_shape] shape_coef = shape_free;
  if (!log_shape) {
    // A negative xi must leave every excess in the support: xi > -sigma / excess. Building that
    // into the intercept spares the sampler a wall at which it would diverge.
    vector[k] bound = -inverse_link(scale_design * scale_coef, log_scale) ./ excess;
    vector[k] slopes_part = shape_design * shape_free - shape_free[1];
    shape_coef[1] = max(bound - slopes_part) + exp(shape_free[1]);
  }
}
model {
  vector[k] xi = inverse_link(shape_design * shape_coef, log_shape);
  vector[k] sigma = inverse_link(scale_design * scale_coef, log_scale);

  if (!log_shape) {
    target += shape_free[1];              // the Jacobian of the intercept
  }
  target += normal_lpdf(shape_coef | shape_prior_mean, shape_prior_sd);
  scale_coef ~ normal(scale_prior_mean, scale_prior_sd);
  excess ~ gpd_rows(xi, sigma);
  if (is_truncated) {
    target += -gpd_rows_lcdf(room | xi, sigma);
  }
}
