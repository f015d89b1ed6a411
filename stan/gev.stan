// The generalised extreme value distribution for block maxima.
//
// Shift and scale the data so that they run from 0 to 1. The support moves with mu, sigma and xi,
// and NUTS diverges at its edge. So the parameters are instead xi and the reduced values
// t(y) = log(1 + xi (y - mu) / sigma) / xi at y = 0 and y = 1, any choice of which keeps all the
// data inside the support. The prior is flat in mu and log(sigma), and normal in xi.
functions {
  #include functions/gpd.stan
  #include functions/gev.stan
  #include functions/likelihood.stan
}
data {
  #include blocks/terms.stan
  real<lower=0> xi_max;           // with m of n maxima at 0, the likelihood is unbounded past (n - m) / m
  real<lower=0> xi_sd;            // of the prior
}
parameters {
  real<lower=-1, upper=xi_max> xi;
  real at_low;                    // t(0)
  real<lower=0> rise;             // t(1) - t(0)
}
transformed parameters {
  real span = expm1_over(xi, rise);  // the data's, in units of the scale at y = 0
  real sigma = exp(-xi * at_low) / span;
  real mu = -sigma * expm1_over(xi, at_low);
  real log_lik = log_likelihood(
    gev_log_density((exact - mu) / sigma, rep_vector(nonzero(xi), n_exact)) - log(sigma),
    gev_log_survival((bounds - mu) / sigma, rep_vector(nonzero(xi), rows(bounds))),
    exact_weight, survived_weight, interval_weight);
}
model {
  xi ~ normal(0, xi_sd);
  target += xi * rise - 2 * log(span);  // the Jacobian from (at_low, rise) to (mu, log(sigma))
  target += log_lik;
}
