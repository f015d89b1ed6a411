// Extended Pareto distribution of a relative excess y >= 1, with xi > 0, tau < 0 and
// delta > max(-1, 1 / tau). The survival function is (y (1 + delta - delta y^tau))^(-1 / xi).
// Every function takes log y.

// The log density of y at each point.
vector epd_log_density(vector log_y, real xi, real delta, real tau) {
  vector[rows(log_y)] departure = -delta * expm1(tau * log_y);
  return -log(xi) - (1 + 1 / xi) * (log_y + log1p(departure))
         + log1p((1 + tau) * departure - delta * tau);
}

vector epd_log_survival(vector log_y, real xi, real delta, real tau) {
  return -(log_y + log1p(-delta * expm1(tau * log_y))) / xi;
}

real epd_lccdf(real log_y, real xi, real delta, real tau) {
  return -(log_y + log1p(-delta * expm1(tau * log_y))) / xi;
}
