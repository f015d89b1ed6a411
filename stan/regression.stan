// Excesses over a threshold follow a generalised Pareto distribution whose shape and scale are
// each a linear function of covariates, or the exponential of one. The response may be truncated
// at a known upper endpoint.
functions {
  #include functions/gpd_rows.stan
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
  vector[n_shape] shape_coef;
  vector[n_scale] scale_coef;
}
model {
  vector[k] xi = shape_design * shape_coef;
  vector[k] sigma = scale_design * scale_coef;
  if (log_shape) {
    xi = exp(xi);
  }
  if (log_scale) {
    sigma = exp(sigma);
  }

  shape_coef ~ normal(shape_prior_mean, shape_prior_sd);
  scale_coef ~ normal(scale_prior_mean, scale_prior_sd);
  excess ~ gpd_rows(xi, sigma);
  if (is_truncated) {
    target += -gpd_rows_lcdf(room | xi, sigma);
  }
}
