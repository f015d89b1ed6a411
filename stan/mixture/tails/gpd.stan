// A generalised Pareto tail. Its coordinates start at row `first` of theta: log(xi - xi_lower), and
// the log of the cumulative hazard at the longest excess, so that no value can leave the support.
// A shape has three rows: xi, the log hazard rate at the threshold, and the coordinates' log prior
// but for that of xi itself. Here the rate is 1 / sigma, and sigma has the prior 1 / sigma.

matrix tail_shape(matrix theta, int first, row_vector start, row_vector longest, real xi_lower) {
  row_vector[cols(theta)] xi = xi_lower + exp(theta[first]);
  row_vector[cols(theta)] growth = fmin(fmax(xi .* exp(theta[first + 1]), -25), 300);
  row_vector[cols(theta)] log_span = log(expm1(growth) ./ xi);
  return append_row(append_row(xi, log_span - log(longest)),
                    theta[first] + theta[first + 1] + growth - log_span);
}

// With the rate given, xi must also be above the value at which the tail would end too soon.
matrix tail_shape_given(matrix theta, int first, row_vector log_hazard, row_vector start,
                        row_vector longest, real xi_lower) {
  row_vector[cols(theta)] lowest = fmax(-(1 - 1e-9) * exp(-log_hazard) ./ longest, xi_lower);
  return append_row(append_row(lowest + exp(theta[first]), log_hazard), theta[first]);
}

matrix tail_log_survival(matrix z, matrix shape, row_vector start) {
  int N = rows(z);
  return -to_matrix(cumulative_hazard(to_vector(z .* stacked(exp(shape[2]), N)),
                                      to_vector(stacked(shape[1], N))), N, cols(z));
}

matrix tail_log_density(matrix z, matrix shape, row_vector start) {
  int N = rows(z);
  return stacked(shape[2], N) + stacked(1 + shape[1], N) .* tail_log_survival(z, shape, start);
}
