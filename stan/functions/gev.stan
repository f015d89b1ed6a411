// Generalised extreme value distribution with location mu, scale sigma > 0 and shape xi.
// The distribution function is exp(-exp(-t)), where t = log(1 + xi (y - mu) / sigma) / xi.
// Include functions/gpd.stan first, for log1p_over and expm1_over.

// Every y must be inside the support: 1 + xi (y - mu) / sigma > 0.
real gev_lpdf(vector y, real mu, real sigma, real xi) {
  vector[rows(y)] z = (y - mu) / sigma;
  // A shape within 1e-12 of 0 is moved to 1e-12, which changes no digit that matters.
  real shape = abs(xi) < 1e-12 ? 1e-12 : xi;
  vector[rows(y)] t = log1p(shape * z) / shape;
  return -rows(y) * log(sigma) - (1 + xi) * sum(t) - sum(exp(-t));
}

// The log distribution function at each y, inside the support or not.
vector gev_log_cdfs(vector y, real mu, real sigma, real xi) {
  real shape = abs(xi) < 1e-12 ? 1e-12 : xi;
  // Outside the support t stops at -200 or 200, where the probability is 0 or 1 to every digit.
  vector[rows(y)] t = log(fmax(1 + (shape / sigma) * (y - mu), 1e-300)) / shape;
  return -exp(-fmin(fmax(t, -200), 200));
}

// The value whose log distribution function is log_p.
real gev_quantile(real log_p, real mu, real sigma, real xi) {
  return mu + sigma * expm1_over(xi, -log(-log_p));
}
