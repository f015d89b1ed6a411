// The generalised Pareto tails of mixture.stan, for all candidate thresholds at once.

row_vector column_sums(matrix terms) {
  return rep_row_vector(1, rows(terms)) * terms;
}

// 1 + xi z / sigma, less 1, kept just inside the support.
row_vector stretched(row_vector z, row_vector xi, row_vector log_sigma) {
  return fmax(xi .* z .* exp(-log_sigma), -1 + 1e-15);
}

row_vector log_survival(row_vector z, row_vector xi, row_vector log_sigma) {
  return -log1p(stretched(z, xi, log_sigma)) ./ xi;
}

// Truncation removes the mass g = share * survival(z), and so raises the density at the threshold
// to 1 / (sigma (1 - g)). This is the derivative of log(sigma (1 - g)) in log(sigma).
row_vector height_slope(row_vector z, row_vector xi, row_vector log_sigma, row_vector g) {
  row_vector[cols(z)] a = stretched(z, xi, log_sigma);
  return fmax(1 - g ./ (1 - g) .* a ./ (xi .* (1 + a)), 1e-6);
}

// The log scale at which sigma (1 - g) = exp(log_width), by Newton's method with short steps.
row_vector continuous_log_sigma(row_vector log_width, row_vector z, row_vector xi,
                                row_vector share) {
  row_vector[cols(z)] log_sigma = log_width;
  for (i in 1:10) {
    row_vector[cols(z)] g = share .* exp(log_survival(z, xi, log_sigma));
    log_sigma += fmin((log_width - log_sigma - log1m(g)) ./ height_slope(z, xi, log_sigma, g), 1);
  }
  return log_sigma;
}
