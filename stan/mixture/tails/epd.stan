// An extended Pareto tail with rho = -1, and the functions of gpd.stan. Its survival function is
// (y (1 + delta - delta y^(-1 / xi)))^(-1 / xi), for y = x / start. Its coordinates are log(xi) and
// log(1 + delta / xi), and delta has the prior normal(0, 0.5).

matrix tail_shape(matrix theta, int first, row_vector start, row_vector longest, real xi_lower) {
  row_vector[cols(theta)] xi = xi_lower + exp(theta[first]);
  row_vector[cols(theta)] tilt = theta[first + 1];
  return append_row(append_row(xi, tilt - log(xi .* start)),
                    theta[first] + log(xi) + tilt - square(xi .* expm1(tilt) / 0.5) / 2);
}

matrix tail_shape_given(matrix theta, int first, row_vector log_hazard, row_vector start,
                        row_vector longest, real xi_lower) {
  return append_row(append_row(xi_lower + exp(theta[first]), log_hazard), theta[first]);
}

matrix epd_delta(matrix shape, row_vector start, int N) {
  return stacked(fmax(shape[1] .* expm1(shape[2] + log(shape[1] .* start)), -1 + 1e-9), N);
}

matrix tail_log_survival(matrix z, matrix shape, row_vector start) {
  int N = rows(z);
  matrix[N, cols(z)] tau = stacked(-inv(shape[1]), N);
  matrix[N, cols(z)] log_y = log1p(z ./ stacked(start, N));
  return tau .* (log_y + log1p(-epd_delta(shape, start, N) .* expm1(tau .* log_y)));
}

matrix tail_log_density(matrix z, matrix shape, row_vector start) {
  int N = rows(z);
  matrix[N, cols(z)] tau = stacked(-inv(shape[1]), N);
  matrix[N, cols(z)] delta = epd_delta(shape, start, N);
  matrix[N, cols(z)] log_y = log1p(z ./ stacked(start, N));
  matrix[N, cols(z)] correction = -delta .* expm1(tau .* log_y);
  return (tau - 1) .* (log_y + log1p(correction)) + log1p((1 + tau) .* correction - delta .* tau)
         - stacked(log(shape[1] .* start), N);
}
