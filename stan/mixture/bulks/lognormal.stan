// A lognormal bulk.
#include mixture/location.stan

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return -square(standardised(log(x), theta, constants)) / 2 - log(x)
         - stacked(log(sqrt(2 * pi()) * bulk_spread(theta, constants)), rows(x));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return standard_normal_log_survival(standardised(log(x), theta, constants));
}
