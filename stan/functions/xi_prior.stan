// The log prior density of xi, up to a constant. `lowest` is xi's lower bound.
// kind 1: gamma(shape a, rate b) for xi - lowest. Shape 0 is the Pareto's MDI prior; shape 1,
//         rate 1 and lowest = -1 is the GPD's.
// kind 2: lognormal(a, b).  3: normal(a, b).  4: logistic(a, b).
// kind 5: Jeffreys's for the GPD, times exp(-b xi).
real xi_log_prior(real xi, int kind, real a, real b, real lowest) {
  if (kind == 1) {
    return (a - 1) * log(xi - lowest) - b * (xi - lowest);
  } else if (kind == 2) {
    return lognormal_lpdf(xi | a, b);
  } else if (kind == 3) {
    return normal_lpdf(xi | a, b);
  } else if (kind == 4) {
    return logistic_lpdf(xi | a, b);
  }
  return -log1p(xi) - 0.5 * log1p(2 * xi) - b * xi;
}
