// The bulks of mixture.stan. Every row vector, and every matrix column, has one entry for each
// candidate threshold. A function NAME_at returns three rows: the log of the mass below u, of the
// mass above u, and of the density at u.

// `outer` is the log mass on the side of u away from the mode. `slope` is negative above the mode.
matrix three_rows(row_vector outer, row_vector slope, row_vector log_density) {
  row_vector[cols(outer)] below = (1 + slope ./ abs(slope)) / 2;
  row_vector[cols(outer)] inner = log1m_exp(outer);
  return append_row(append_row(below .* outer + (1 - below) .* inner,
                               below .* inner + (1 - below) .* outer), log_density);
}

matrix normal_at(row_vector u, row_vector mu, row_vector log_sd) {
  row_vector[cols(u)] z = (u - mu) .* exp(-log_sd);
  return three_rows(log(erfc(fmin(abs(z), 35) / sqrt2()) / 2), -z,
                    -square(z) / 2 - log_sd - log(2 * pi()) / 2);
}

matrix weibull_at(row_vector u, row_vector log_shape, row_vector log_scale) {
  row_vector[cols(u)] log_hazard = exp(log_shape) .* (log(u) - log_scale);
  row_vector[cols(u)] hazard = exp(log_hazard);
  return append_row(append_row(log1m_exp(-hazard), -hazard),
                    log_shape - log(u) + log_hazard - hazard);
}

// Stan's gamma and beta distribution functions are slow, and the gamma's gradient overflows at
// shapes above 171. Both densities are log-concave in t = log(x) or logit(x), so the outer mass
// is integrated instead: downhill from u, in steps fitted to the slope and curvature there.
// Column 1 of `rule` has the nodes of a quadrature rule on (0, infinity); column 2 the weights.
matrix gamma_at(row_vector u, row_vector shape, row_vector rate, matrix rule) {
  int Q = rows(rule);
  row_vector[cols(u)] x = rate .* u;
  row_vector[cols(u)] slope = shape - x;
  row_vector[cols(u)] log_height = shape .* log(x) - x - lgamma(shape);
  row_vector[cols(u)] way = -slope ./ abs(slope);
  // Above the mode the density falls within a unit of t, however flat it is at u.
  row_vector[cols(u)] stride = inv(abs(slope) + sqrt(x) + (1 + way) / 2);
  matrix[Q, cols(u)] t = fmin(rule[:, 1] * (way .* stride), 50);
  row_vector[cols(u)] area
    = rule[:, 2]' * exp(rep_matrix(shape, Q) .* t - rep_matrix(x, Q) .* expm1(t));
  return three_rows(log_height + log(stride .* area), slope, log_height - log(u));
}

matrix beta_at(row_vector u, row_vector a, row_vector b, matrix rule) {
  int Q = rows(rule);
  row_vector[cols(u)] slope = a - (a + b) .* u;
  row_vector[cols(u)] log_height
    = a .* log(u) + b .* log1m(u) + lgamma(a + b) - lgamma(a) - lgamma(b);
  row_vector[cols(u)] way = -slope ./ abs(slope);
  row_vector[cols(u)] stride = inv(abs(slope) + sqrt((a + b) .* u .* (1 - u)));
  matrix[Q, cols(u)] t = fmin(rule[:, 1] * (way .* stride), 500);
  row_vector[cols(u)] area
    = rule[:, 2]' * exp(rep_matrix(a, Q) .* t
                        - rep_matrix(a + b, Q) .* log1p(rep_matrix(u, Q) .* expm1(t)));
  return three_rows(log_height + log(stride .* area), slope, log_height - log(u) - log1m(u));
}

// A gamma mixture of K components has 3K - 1 coordinates. The data fix the first two, even where
// they cannot tell the components apart: the log of the squared mean over the variance within
// components, and the log mean. Each later component adds three: its log shape and log weight
// relative to the first's, and the log of the step up to its log mean from the one before.
// Returns K rows each of shapes, rates and log weights.
matrix gamma_components(matrix theta, int K) {
  int C = cols(theta);
  matrix[K, C] log_shape = rep_matrix(0, K, C);
  matrix[K, C] log_weight = rep_matrix(0, K, C);
  matrix[K, C] log_mean = rep_matrix(0, K, C);
  for (k in 2:K) {
    log_shape[k] = theta[3 * k - 3];
    log_weight[k] = theta[3 * k - 2];
    log_mean[k] = log_mean[k - 1] + fmin(exp(theta[3 * k - 1]), 50);
  }
  log_weight -= rep_matrix(log(column_sums(exp(log_weight))), K);
  log_mean -= rep_matrix(log(column_sums(exp(log_weight + log_mean))), K);
  log_shape += rep_matrix(theta[1] + log(column_sums(exp(log_weight + 2 * log_mean - log_shape))), K);
  return append_row(append_row(exp(log_shape), exp(log_shape - log_mean - rep_matrix(theta[2], K))),
                    log_weight);
}

matrix log_add(matrix a, matrix b) {
  return a + log1p_exp(b - a);
}

matrix gamma_mixture_at(row_vector u, matrix parts, matrix rule) {
  int K = rows(parts) %/% 3;
  matrix[3, cols(u)] total
    = gamma_at(u, parts[1], parts[K + 1], rule) + rep_matrix(parts[2 * K + 1], 3);
  for (k in 2:K) {
    total = log_add(total,
                    gamma_at(u, parts[k], parts[K + k], rule) + rep_matrix(parts[2 * K + k], 3));
  }
  return total;
}

matrix gamma_component_density(matrix x, matrix parts, int k) {
  int K = rows(parts) %/% 3;
  int N = rows(x);
  return rep_matrix(parts[2 * K + k] + parts[k] .* log(parts[K + k]) - lgamma(parts[k]), N)
         + rep_matrix(parts[k] - 1, N) .* log(x) - rep_matrix(parts[K + k], N) .* x;
}

// The log density at each x.
matrix gamma_mixture_density(matrix x, matrix parts) {
  matrix[rows(x), cols(x)] total = gamma_component_density(x, parts, 1);
  for (k in 2:(rows(parts) %/% 3)) {
    total = log_add(total, gamma_component_density(x, parts, k));
  }
  return total;
}
