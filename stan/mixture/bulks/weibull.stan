// A Weibull bulk. Its location is the log of its scale, and its spread is 1 / shape.
#include mixture/location.stan

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  matrix[rows(x), cols(x)] t = standardised(log(x), theta, constants);
  return t - exp(t) - log(x) - stacked(log(bulk_spread(theta, constants)), rows(x));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return -exp(standardised(log(x), theta, constants));
}
