// Generalised Pareto distribution of an excess z >= 0, with shape xi and scale sigma > 0.
// The survival function is (1 + xi z / sigma)^(-1 / xi), and exp(-z / sigma) at xi = 0.

// (exp(xi z) - 1) / xi. The series keeps the gradient exact through xi = 0.
real expm1_over(real xi, real z) {
  real a = xi * z;
  return abs(a) < 1e-4 ? z * (1 + a * (0.5 + a * (1.0 / 6 + a / 24))) : expm1(a) / xi;
}

// A shape within 1e-12 of 0 is moved to 1e-12, which changes no digit that matters.
real nonzero(real xi) {
  return abs(xi) < 1e-12 ? 1e-12 : xi;
}

// -log S at excesses z in units of their scale, each with its own xi, which must not be 0. Past the
// end of a bounded tail it stops where S is 0 to every digit.
vector cumulative_hazard(vector z, vector xi) {
  return log1p(fmax(xi .* z, -1 + 1e-16)) ./ xi;
}

vector gpd_log_survival(vector z, real xi, real sigma) {
  return -cumulative_hazard(z / sigma, rep_vector(nonzero(xi), rows(z)));
}

// Every z must be inside the support: 1 + xi z / sigma > 0.
vector gpd_log_density(vector z, real xi, real sigma) {
  return (1 + xi) * gpd_log_survival(z, xi, sigma) - log(sigma);
}

// For `z ~ gpd(xi, sigma)` in a user's own program, as the manual shows.
real gpd_lpdf(vector z, real xi, real sigma) {
  return sum(gpd_log_density(z, xi, sigma));
}
