// The generalised extreme value distribution for block maxima.
//
// Shift and scale the data so that they run from 0 to 1. The support moves with mu, sigma and xi,
// and NUTS diverges at its edge. So the parameters are instead xi and the reduced values
// t(y) = log(1 + xi (y - mu) / sigma) / xi at y = 0 and y = 1, any choice of which keeps all the
// data inside the support. The prior is flat in mu and log(sigma), and normal in xi.
functions {
  #include functions/gpd.stan
  #include functions/gev.stan
}
data {
  int<lower=0> N;                 // maxima known exactly
  vector<lower=0, upper=1>[N] y;
  int<lower=0> M;                 // intervals that hold rounded maxima; each must reach into [0, 1]
  vector[M] cell_lower;
  vector[M] cell_upper;
  vector<lower=0>[M] cell_count;
  int<lower=0> n_above;           // maxima known only to be at least 1
  int<lower=0> n_below;           // maxima known only to be at most 0
  real<lower=0> xi_max;           // with m of n maxima at 0, the likelihood is unbounded past (n - m) / m
  real<lower=0> xi_sd;            // of the prior
}
parameters {
  real<lower=-1, upper=xi_max> xi;
  real start;                     // t(0)
  real<lower=0> rise;             // t(1) - t(0)
}
transformed parameters {
  real stretch = expm1_over(xi, rise);
  real sigma = exp(-xi * start) / stretch;
  real mu = -sigma * expm1_over(xi, start);
  real log_lik = -n_below * exp(-start);
  if (N > 0) {
    log_lik += gev_lpdf(y | mu, sigma, xi);
  }
  if (M > 0) {
    vector[M] log_lower = gev_log_cdfs(cell_lower, mu, sigma, xi);
    vector[M] log_upper = gev_log_cdfs(cell_upper, mu, sigma, xi);
    log_lik += dot_product(cell_count, log_upper + log1m_exp(log_lower - log_upper));
  }
  if (n_above > 0) {
    log_lik += n_above * log1m_exp(-exp(-start - rise));
  }
}
model {
  xi ~ normal(0, xi_sd);
  target += xi * rise - 2 * log(stretch);  // the Jacobian from (start, rise) to (mu, log(sigma))
  target += log_lik;
}
