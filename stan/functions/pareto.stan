// Pareto distribution of a relative excess y >= 1, with extreme value index xi > 0.
// The survival function is y^(-1 / xi). Every function takes and returns log y.

// The log density of y at each point.
vector pareto_tail_log_density(vector log_y, real xi) {
  return -log(xi) - (1 + 1 / xi) * log_y;
}

real pareto_tail_lpdf(vector log_y, real xi) {
  return sum(pareto_tail_log_density(log_y, xi));
}

real pareto_tail_lccdf(real log_y, real xi) {
  return -log_y / xi;
}

// The log y whose log survival probability is log_p.
real pareto_tail_quantile(real log_p, real xi) {
  return -xi * log_p;
}
