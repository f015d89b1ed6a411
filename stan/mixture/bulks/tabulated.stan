// A bulk that is worked out beforehand, so that sampling costs the same whatever the sample's size.
// Its table has the log density at each threshold, the sum of the log density over its values (as
// one more term, of weight 1), and the log survival at each threshold.
//
// A histogram's table is its constants. For a kernel the constants are 20 such tables, which are the
// coefficients of polynomials, highest power first, in Phi(theta[1]): the log bandwidth's place in
// its range. Two last rows bound the window in which they hold.

matrix table_rows(int first, int count, matrix theta, matrix constants) {
  int last = rows(constants);
  matrix[count, cols(theta)] found = constants[first:(first + count - 1)];
  if (last > 5) {
    int height = (last - 2) %/% 20;
    row_vector[cols(theta)] place = (erfc(-theta[1] / sqrt2()) - constants[last - 1] - constants[last])
                                    ./ (constants[last] - constants[last - 1]);
    matrix[count, cols(theta)] t = stacked(fmin(fmax(place, -1), 1), count);
    for (k in 1:19) {
      found = found .* t + constants[(k * height + first):(k * height + first + count - 1)];
    }
  }
  return found;
}

matrix bulk_log_density(matrix x, matrix theta, matrix constants) {
  return table_rows(1, rows(x), theta, constants);
}

matrix bulk_log_survival(matrix x, matrix theta, matrix constants) {
  return table_rows(rows(x) + 2, rows(x), theta, constants);
}
