// The generalised extreme value distribution of z = (y - mu) / sigma, each with its own shape xi,
// which must not be 0. The distribution function is exp(-exp(-t)), where t = log(1 + xi z) / xi.
// Include functions/gpd.stan first.

// Outside the support t stops where the probability is 0 or 1 to every digit.
vector gev_reduced(vector z, vector xi) {
  return fmin(fmax(cumulative_hazard(z, xi), -200), 200);
}

// Where only values above a floor are recorded, the likelihood levels off at a GPD's as t at the
// low end of the data grows. This log prior keeps the posterior proper there, and touches no other.
real gev_ridge_prior(vector at_low) {
  return -0.5 * sum(square(fmax(at_low - 8, 0)));
}

// Every z must be inside the support: 1 + xi z > 0. The density of y is this over sigma.
vector gev_log_density(vector z, vector xi) {
  vector[rows(z)] t = gev_reduced(z, xi);
  return -(1 + xi) .* t - exp(-t);
}

vector gev_log_survival(vector z, vector xi) {
  return log1m_exp(-exp(-gev_reduced(z, xi)));
}
