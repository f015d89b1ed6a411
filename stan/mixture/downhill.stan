// Stan's gamma and beta distribution functions are slow, and the gamma's gradient overflows at
// shapes above 171. Both densities are log-concave in t = log(x) or logit(x), so the outer mass
// is integrated instead: downhill from x, in steps fitted to the slope and curvature there.

// The double-exponential rule for an integrand that decays on (0, infinity).
vector downhill_nodes() {
  vector[34] v = linspaced_vector(34, -12 * 0.24, 21 * 0.24);
  return exp(v - exp(-v));
}

row_vector downhill_weights() {
  return (0.24 * downhill_nodes() .* (1 + exp(-linspaced_vector(34, -12 * 0.24, 21 * 0.24))))';
}

matrix gamma_log_density(matrix x, row_vector shape, row_vector rate) {
  int N = rows(x);
  return stacked(shape .* log(rate) - lgamma(shape), N) + stacked(shape - 1, N) .* log(x)
         - stacked(rate, N) .* x;
}

matrix gamma_log_survival(matrix x, row_vector shape, row_vector rate) {
  int size = num_elements(x);
  row_vector[size] a = to_vector(stacked(shape, rows(x)))';
  row_vector[size] y = to_vector(stacked(rate, rows(x)) .* x)';
  // Just above the mode the integrand is flat and then drops at once, which the rule follows
  // badly at small shapes. So the mass below x is taken until y passes the shape by 1.
  row_vector[size] way = (y - a - 1) ./ abs(y - a - 1);
  row_vector[size] stride = 2 * inv((1 + way) .* (y - a + sqrt(y) + 1)
                                    + (1 - way) .* (fmax(a - y, 0) + fmin(sqrt(y), a)));
  matrix[34, size] t = fmin(downhill_nodes() * (way .* stride), 50);
  row_vector[size] area = downhill_weights() * exp(stacked(a, 34) .* t - stacked(y, 34) .* expm1(t));
  row_vector[size] outer = a .* log(y) - y - lgamma(a) + log(stride .* area);
  return from_outer_mass(to_matrix(outer', rows(x), cols(x)), to_matrix(-way', rows(x), cols(x)));
}
