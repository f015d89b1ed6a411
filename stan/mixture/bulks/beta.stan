// A beta bulk. Its location is the logit of its mean, and its squared spread is 1 / a + 1 / b.
#include mixture/location.stan
#include mixture/downhill.stan

matrix beta_shapes(matrix theta, matrix constants) {
  row_vector[cols(theta)] odds = exp(bulk_location(theta, constants));
  row_vector[cols(theta)] precision = inv(square(bulk_spread(theta, constants)));
  return append_row((1 + odds) .* precision, (1 + inv(odds)) .* precision);
}

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  matrix[2, cols(x)] ab = beta_shapes(theta, constants);
  return stacked(ab[1] - 1, rows(x)) .* log(x) + stacked(ab[2] - 1, rows(x)) .* log1m(x)
         + stacked(lgamma(ab[1] + ab[2]) - lgamma(ab[1]) - lgamma(ab[2]), rows(x));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  int size = num_elements(x);
  matrix[2, cols(x)] ab = beta_shapes(theta, constants);
  row_vector[size] a = to_vector(stacked(ab[1], rows(x)))';
  row_vector[size] both = to_vector(stacked(ab[1] + ab[2], rows(x)))';
  row_vector[size] u = to_vector(x)';
  row_vector[size] way = (both .* u - a) ./ abs(both .* u - a);
  row_vector[size] stride = inv(abs(both .* u - a) + sqrt(both .* u .* (1 - u)));
  matrix[34, size] t = fmin(downhill_nodes() * (way .* stride), 500);
  row_vector[size] area = downhill_weights()
    * exp(stacked(a, 34) .* t - stacked(both, 34) .* log1p(stacked(u, 34) .* expm1(t)));
  row_vector[size] outer = a .* log(u) + (both - a) .* log1m(u) + log(stride .* area)
                           + lgamma(both) - lgamma(a) - lgamma(both - a);
  return from_outer_mass(to_matrix(outer', rows(x), cols(x)), to_matrix(-way', rows(x), cols(x)));
}
