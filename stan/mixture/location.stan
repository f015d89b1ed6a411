// What the parametric bulks share. Their first two coordinates are a location and a log spread,
// and their first three constants an origin, a unit, and the power of the spread in which the
// location is measured.

row_vector bulk_location(matrix theta, matrix constants) {
  return constants[1] + constants[2] .* theta[1] .* exp(constants[3] .* theta[2]);
}

row_vector bulk_spread(matrix theta, matrix constants) {
  return constants[2] .* exp(theta[2]);
}

// The log survival, from the log mass on the side away from the mode, above which `slope` is negative.
matrix from_outer_mass(matrix outer, matrix slope) {
  matrix[rows(outer), cols(outer)] below = (1 + slope ./ abs(slope)) / 2;
  return below .* log1m_exp(outer) + (1 - below) .* outer;
}

matrix standard_normal_log_survival(matrix z) {
  return from_outer_mass(log(erfc(fmin(abs(z), 35) / sqrt2()) / 2), -z);
}

matrix standardised(matrix t, matrix theta, matrix constants) {
  return (t - stacked(bulk_location(theta, constants), rows(t)))
         .* stacked(inv(bulk_spread(theta, constants)), rows(t));
}
