// A bulk that is worked out beforehand, so that sampling costs the same whatever the sample's size.
// Its table has the log density at each threshold, the sum of the log density over its values (as
// one more term, of weight 1), and the log survival at each threshold.
//
// A histogram's table is its constants. For a kernel each entry is a Chebyshev series of 20 terms
// in Phi(theta[1]), the log bandwidth's place in its range; two last rows bound the series' window.

matrix table_rows(int first, int count, matrix theta, matrix constants) {
  int C = cols(theta);
  int last = rows(constants);
  if (last <= 5) {
    return constants[first:(first + count - 1)];
  } else {
    row_vector[C] place = (erfc(-theta[1] / sqrt2()) - constants[last - 1] - constants[last])
                          ./ (constants[last] - constants[last - 1]);
    matrix[20, C] basis
      = cos(linspaced_vector(20, 0, 19) * acos(fmin(fmax(place, -1 + 1e-12), 1 - 1e-12)));
    matrix[count, C] found;
    for (r in 1:count) {
      found[r] = column_sums(constants[(20 * (first + r - 2) + 1):(20 * (first + r - 1))] .* basis);
    }
    return found;
  }
}

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return table_rows(1, rows(x), theta, constants);
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return table_rows(rows(x) + 2, rows(x), theta, constants);
}
