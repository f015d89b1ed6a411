// A weighted sum of K gamma laws. `parts` has K rows each of shapes, rates and log weights.

matrix log_add(matrix a, matrix b) {
  return a + log1p_exp(b - a);
}

matrix components_log_density(matrix x, matrix parts) {
  int K = rows(parts) %/% 3;
  matrix[rows(x), cols(x)] total = rep_matrix(-1e4, rows(x), cols(x));
  for (k in 1:K) {
    total = log_add(stacked(parts[2 * K + k], rows(x)) + gamma_log_density(x, parts[k], parts[K + k]),
                    total);
  }
  return total;
}

matrix components_log_survival(matrix x, matrix parts) {
  int K = rows(parts) %/% 3;
  matrix[rows(x), cols(x)] total = rep_matrix(-1e4, rows(x), cols(x));
  for (k in 1:K) {
    total = log_add(stacked(parts[2 * K + k], rows(x)) + gamma_log_survival(x, parts[k], parts[K + k]),
                    total);
  }
  return total;
}
