// The one likelihood. A row of weight w, known to lie in (a, b] and recordable only in (l, r], adds
//   w [log(S(a) - S(b)) - log(S(l) - S(r))],
// with log f(x) as the first term if it is exact. blocks/terms.stan holds the rows as three sums.

// The log of the mass between two points, from the log survival at each.
vector log_between(vector log_s_lower, vector log_s_upper) {
  return log_s_lower + log1m_exp(fmin(log_s_upper - log_s_lower, -1e-300));
}

// log_f is the law's log density at `exact`, and log_s its log survival at `bounds`.
real log_likelihood(vector log_f, vector log_s, vector exact_weight, vector survived_weight,
                    vector interval_weight) {
  int survived = rows(survived_weight);
  int intervals = rows(interval_weight);
  real total = 0;
  if (rows(exact_weight) > 0) {
    total += dot_product(exact_weight, log_f);
  }
  if (survived > 0) {
    total += dot_product(survived_weight, head(log_s, survived));
  }
  if (intervals > 0) {
    total += dot_product(interval_weight, log_between(segment(log_s, survived + 1, intervals),
                                                      tail(log_s, intervals)));
  }
  return total;
}

// The log survival of a law that is cut off where its own is log_cut.
vector truncated_log_survival(vector log_s, vector log_cut) {
  return log_between(log_s, log_cut) - log1m_exp(log_cut);
}
