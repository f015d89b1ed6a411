// functions/likelihood.stan for matrices that have a column for each candidate threshold.

row_vector column_sums(matrix terms) {
  return rep_row_vector(1, rows(terms)) * terms;
}

matrix stacked(row_vector values, int count) {
  return rep_matrix(values, count);
}

// The log of the mass between two points, from the log survival at each.
matrix masses(matrix log_s_lower, matrix log_s_upper) {
  return to_matrix(log_between(to_vector(log_s_lower), to_vector(log_s_upper)),
                   rows(log_s_lower), cols(log_s_lower));
}

// The survival and interval terms, from the log survival at their bounds.
row_vector bounded_terms(matrix log_s, matrix weight) {
  int terms = rows(weight);
  int survived = 2 * terms - rows(log_s);
  row_vector[cols(weight)] total = rep_row_vector(0, cols(weight));
  if (survived > 0) {
    total += column_sums(weight[1:survived] .* log_s[1:survived]);
  }
  if (terms > survived) {
    total += column_sums(weight[(survived + 1):terms]
                         .* masses(log_s[(survived + 1):terms], log_s[(terms + 1):rows(log_s)]));
  }
  return total;
}
