// A mixture of gammas. Its constants go on with a least standard deviation, and then a least
// coefficient of variation for each component.
#include mixture/location.stan
#include mixture/downhill.stan
#include mixture/components.stan

// The first two coordinates are the overall mean's and the spread's within components. Each later
// component adds three: its log shape and log weight against the first's, and the log of the step
// up to its log mean from the one before.
matrix components(matrix theta, matrix constants) {
  int C = cols(theta);
  int K = rows(constants) - 4;
  matrix[K, C] variation = rep_matrix(1, K, C);
  matrix[K, C] weight = rep_matrix(1, K, C);
  matrix[K, C] centre = rep_matrix(1, K, C);
  for (k in 2:K) {
    variation[k] = exp(-theta[3 * k - 3]);
    weight[k] = exp(theta[3 * k - 2]);
    centre[k] = centre[k - 1] .* exp(fmin(constants[2] .* exp(theta[3 * k - 1]), 30));
  }
  weight = weight ./ stacked(column_sums(weight), K);
  centre = centre ./ stacked(column_sums(weight .* centre), K);
  variation = variation .* stacked(square(bulk_spread(theta, constants))
                                   ./ column_sums(weight .* square(centre) .* variation), K);
  centre = centre .* stacked(exp(bulk_location(theta, constants)), K);
  variation += square(fmax(fmin(stacked(constants[4], K) ./ centre, 1), constants[5:(K + 4)]));
  return append_row(append_row(inv(variation), inv(variation .* centre)), log(weight));
}

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return components_log_density(x, components(theta, constants));
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return components_log_survival(x, components(theta, constants));
}
