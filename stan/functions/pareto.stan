// Pareto distribution of a relative excess y >= 1, with extreme value index xi > 0.
// The survival function is y^(-1 / xi). Every function takes log y.

// The log density of y at each point.
vector pareto_log_density(vector log_y, real xi) {
  return -log(xi) - (1 + 1 / xi) * log_y;
}

vector pareto_log_survival(vector log_y, real xi) {
  return -log_y / xi;
}
