// Extended Pareto distribution of a relative excess y >= 1, with xi > 0, tau < 0 and
// delta > max(-1, 1 / tau). The survival function is (y (1 + delta - delta y^tau))^(-1 / xi).
// Every function takes and returns log y.

// The log density of y at each point.
vector epd_log_density(vector log_y, real xi, real delta, real tau) {
  vector[rows(log_y)] bend = -delta * expm1(tau * log_y);
  return -log(xi) - (1 + 1 / xi) * (log_y + log1p(bend)) + log1p((1 + tau) * bend - delta * tau);
}

real epd_lpdf(vector log_y, real xi, real delta, real tau) {
  return sum(epd_log_density(log_y, xi, delta, tau));
}

real epd_lccdf(real log_y, real xi, real delta, real tau) {
  return -(log_y + log1p(-delta * expm1(tau * log_y))) / xi;
}

// The log y whose log survival probability is log_p, by Newton's method from the asymptote.
real epd_quantile(real log_p, real xi, real delta, real tau) {
  real log_y = fmax(-xi * log_p - log1p(delta), 0);
  for (i in 1 : 40) {
    real bend = -delta * expm1(tau * log_y);
    log_y -= (log_y + log1p(bend) + xi * log_p) / (1 + tau * (bend - delta) / (1 + bend));
  }
  return log_y;
}
