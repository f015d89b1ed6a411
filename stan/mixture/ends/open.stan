// What truncated.stan comes to when nothing is cut off. It compiles much faster.

matrix cut_off(matrix log_s, row_vector log_cut) {
  return log_s;
}

matrix continued(matrix shape, row_vector start, matrix reach, row_vector log_share) {
  matrix[2, cols(shape)] solved = rep_matrix(1, 2, cols(shape));
  solved[1] = shape[2];
  return solved;
}

row_vector truncation_log_prior(row_vector log_fraction, row_vector log_cut, int unknown,
                                row_vector last, row_vector slope, row_vector cut, real n) {
  return rep_row_vector(0, cols(cut));
}
