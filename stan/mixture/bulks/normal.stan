// A normal bulk.
#include mixture/location.stan

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return -square(standardised(x, theta, constants)) / 2
         - stacked(log(sqrt(2 * pi()) * bulk_spread(theta, constants)), rows(x));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return standard_normal_log_survival(standardised(x, theta, constants));
}
