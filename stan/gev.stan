// The generalised extreme value distribution for block maxima.
//
// Shift and scale the data so that they run from 0 to 1. The support moves with mu, sigma and xi,
// and NUTS diverges at its edge. So the parameters are instead xi and the reduced values
// t(y) = log(1 + xi (y - mu) / sigma) / xi at y = 0 and y = 1, any choice of which keeps all the
// data inside the support. The prior is the user's in xi, and flat in mu and log(sigma) but for
// gev_ridge_prior.
functions {
  #include functions/gpd.stan
  #include functions/gev.stan
  #include functions/likelihood.stan
  #include functions/xi_prior.stan
}
data {
  #include blocks/terms.stan
  int<lower=0, upper=1> n_free;   // 0 if xi is fixed
  real xi_fixed;
  int<lower=1, upper=4> xi_prior; // see functions/xi_prior.stan
  real xi_a;
  real xi_b;
  real<lower=-1> xi_lower;
  real xi_upper;                  // with m of n maxima at 0, the likelihood is unbounded past (n - m) / m
}
parameters {
  vector<lower=xi_lower, upper=xi_upper>[n_free] xi_free;
  real at_low;                    // t(0)
  real<lower=0> rise;             // t(1) - t(0)
}
transformed parameters {
  real xi = xi_fixed;
  if (n_free) {
    xi = xi_free[1];
  }
  real span = expm1_over(xi, rise);  // the data's, in units of the scale at y = 0
  real sigma = exp(-xi * at_low) / span;
  real mu = -sigma * expm1_over(xi, at_low);
  real log_lik = log_likelihood(
    gev_log_density((exact - mu) / sigma, rep_vector(nonzero(xi), n_exact)) - log(sigma),
    gev_log_survival((bounds - mu) / sigma, rep_vector(nonzero(xi), rows(bounds))),
    exact_weight, survived_weight, interval_weight);
}
model {
  if (n_free) {
    target += xi_log_prior(xi, xi_prior, xi_a, xi_b, xi_lower);
  }
  target += xi * rise - 2 * log(span);  // the Jacobian from (at_low, rise) to (mu, log(sigma))
  target += gev_ridge_prior(rep_vector(at_low, 1));
  target += log_lik;
}
