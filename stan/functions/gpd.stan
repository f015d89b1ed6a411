// Generalised Pareto distribution of an excess z >= 0, with shape xi and scale sigma > 0.
// The survival function is (1 + xi z / sigma)^(-1 / xi), and exp(-z / sigma) at xi = 0.

// log(1 + xi z) / xi. The series keeps the gradient exact through xi = 0.
real log1p_over(real xi, real z) {
  real a = xi * z;
  return abs(a) < 1e-4 ? z * (1 - a * (0.5 - a * (1.0 / 3 - a / 4))) : log1p(a) / xi;
}

// (exp(xi z) - 1) / xi, likewise.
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

// Every z must be inside the support: 1 + xi z / sigma > 0.
real gpd_lpdf(vector z, real xi, real sigma) {
  real total = sum(log1p(z * (xi / sigma)));
  // Within 1e-9 of 0 the ratio is replaced by its series.
  real ratio = abs(xi) < 1e-9 ? sum(z) / sigma - xi * dot_self(z) / (2 * square(sigma))
                              : total / xi;
  return -rows(z) * log(sigma) - total - ratio;
}

real gpd_lccdf(real z, real xi, real sigma) {
  return xi * z / sigma <= -1 ? negative_infinity() : -log1p_over(xi, z / sigma);
}

// The excess whose log survival probability is log_p.
real gpd_quantile(real log_p, real xi, real sigma) {
  return sigma * expm1_over(xi, -log_p);
}
