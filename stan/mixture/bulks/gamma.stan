// A gamma bulk. Its location is the log of its mean, and its spread the coefficient of variation.
#include mixture/location.stan
#include mixture/downhill.stan

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  row_vector[cols(x)] shape = inv(square(bulk_spread(theta, constants)));
  return gamma_log_density(x, shape, shape .* exp(-bulk_location(theta, constants)));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  row_vector[cols(x)] shape = inv(square(bulk_spread(theta, constants)));
  return gamma_log_survival(x, shape, shape .* exp(-bulk_location(theta, constants)));
}
