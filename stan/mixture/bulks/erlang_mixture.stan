// Gamma components of whole shapes that share one scale. The shapes are the constants from the
// fourth on. The coordinates are the mean's location, and each later component's log weight
// against the first's.
#include mixture/location.stan
#include mixture/downhill.stan
#include mixture/components.stan

matrix components(matrix theta, matrix constants) {
  int K = rows(constants) - 3;
  matrix[K, cols(theta)] shape = constants[4:(K + 3)];
  matrix[K, cols(theta)] weight = rep_matrix(1, K, cols(theta));
  for (k in 2:K) {
    weight[k] = exp(theta[k]);
  }
  weight = weight ./ stacked(column_sums(weight), K);
  row_vector[cols(theta)] rate
    = column_sums(weight .* shape) .* exp(-constants[1] - constants[2] .* theta[1]);
  return append_row(append_row(shape, stacked(rate, K)), log(weight));
}

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return components_log_density(x, components(theta, constants));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return components_log_survival(x, components(theta, constants));
}
