// What truncation adds to a mixture.

matrix cut_off(matrix log_s, row_vector log_cut) {
  return to_matrix(truncated_log_survival(to_vector(log_s), to_vector(stacked(log_cut, rows(log_s)))),
                   rows(log_s), cols(log_s));
}

// Truncation raises the density at the threshold. Newton's method, with short steps, finds the log
// hazard rate that undoes this. The second row is the derivative of the log density there.
matrix continued(matrix shape, row_vector start, matrix reach, row_vector log_share) {
  matrix[3, cols(shape)] trial = shape;
  matrix[2, cols(shape)] at;
  row_vector[cols(shape)] log_hazard = shape[2];
  row_vector[cols(shape)] slope;
  for (i in 1:10) {
    for (j in 1:2) {
      trial[2] = log_hazard - 1e-5 * (j - 1);
      at[j] = trial[2] - log1m_exp(log_share + column_sums(tail_log_survival(reach, trial, start)));
    }
    slope = fmax((at[1] - at[2]) / 1e-5, 1e-6);
    log_hazard -= fmin((at[1] - shape[2]) ./ slope, 1);
  }
  return append_row(log_hazard, slope);
}

// An unknown endpoint's truncation odds have the density 1 / ((1 + n odds) (1 + odds)). A known one
// keeps the second factor, without which the posterior would be improper as sigma grows.
row_vector truncation_log_prior(row_vector log_fraction, row_vector log_cut, int unknown,
                                row_vector last, row_vector slope, row_vector cut, real n) {
  row_vector[cols(cut)] log_odds = log_fraction + log_cut - log1m_exp(log_cut);
  row_vector[cols(cut)] total = -log1p_exp(log_odds);
  if (unknown) {
    total += log((n - 1) / log(n)) - log1p_exp(log(n) + log_odds);
    total += log_odds + log1m_inv_logit(last) - log1m_exp(log_cut) - log(slope);   // the Jacobian
    // A candidate that is not cut has no use for its last coordinate, which is standard normal.
    total = cut .* total - (1 - cut) .* (square(last) + log(2 * pi())) / 2;
  }
  return total;
}
