// Generalised extreme value distribution with location mu, scale sigma > 0 and shape xi.
// The distribution function is exp(-exp(-t)), where t = log(1 + xi (y - mu) / sigma) / xi.
// Include functions/gpd.stan first.

// Outside the support t stops where the probability is 0 or 1 to every digit.
vector gev_reduced(vector y, real mu, real sigma, real xi) {
  return fmin(fmax(cumulative_hazard((y - mu) / sigma, rep_vector(nonzero(xi), rows(y))), -200), 200);
}

// Every y must be inside the support: 1 + xi (y - mu) / sigma > 0.
vector gev_log_density(vector y, real mu, real sigma, real xi) {
  vector[rows(y)] t = gev_reduced(y, mu, sigma, xi);
  return -log(sigma) - (1 + xi) * t - exp(-t);
}

vector gev_log_survival(vector y, real mu, real sigma, real xi) {
  return log1m_exp(-exp(-gev_reduced(y, mu, sigma, xi)));
}
