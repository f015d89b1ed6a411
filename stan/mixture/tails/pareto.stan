// A Pareto tail, with the functions of gpd.stan. Its one coordinate is log(xi), and its hazard rate
// at the threshold is 1 / (xi start).

matrix tail_shape(matrix theta, int first, row_vector start, row_vector longest, real xi_lower) {
  row_vector[cols(theta)] xi = xi_lower + exp(theta[first]);
  return append_row(append_row(xi, -log(xi .* start)), theta[first]);
}

matrix tail_shape_given(matrix theta, int first, row_vector log_hazard, row_vector start,
                        row_vector longest, real xi_lower) {
  return append_row(append_row(exp(-log_hazard) ./ start, log_hazard), 0 * log_hazard);
}

matrix tail_log_survival(matrix z, matrix shape, row_vector start) {
  return -stacked(exp(shape[2]) .* start, rows(z)) .* log1p(z ./ stacked(start, rows(z)));
}

matrix tail_log_density(matrix z, matrix shape, row_vector start) {
  return stacked(shape[2], rows(z)) - log1p(z ./ stacked(start, rows(z)))
         + tail_log_survival(z, shape, start);
}
