// Upper truncation of any tail of k values out of n. Include functions/likelihood.stan first.
//
// Cutting off a share g of the tail multiplies the likelihood of exact values by exp(gain), where
// gain = -k log(1 - g). The data allow any g below S(largest value), whose gain is max_gain.

real truncation_gain(real log_g, real k) {
  return -k * log1m_exp(log_g);
}

// The prior density of the gain. It is stated on the truncation odds D = (k / n) g / (1 - g), so
// that it means the same at every k: density proportional to 1 / ((1 + n D) (1 + D)^2), which is
// log-uniform between about 1 / n and 1, with soft ends.
real gain_log_prior(real gain, real k, real n) {
  real lost = k * expm1(gain / k); // n D
  real total = n / (n - 1.0) * (n * log(n) / (n - 1) - 1);
  return gain / k - log1p(lost) - 2 * log1p(lost / n) - log(total);
}

// An unknown endpoint is written as a share in (0, 1) of the likelihood that the largest value
// allows. The share is nearly independent of the other parameters, so it samples easily.
real gain_at_share(real share, real max_gain) {
  // log(1 + share (exp(max_gain) - 1)), in a form that holds for a huge gain and for a minute one.
  return log1p_exp(log(share) + max_gain + log1m_exp(-max_gain));
}

// The log prior density of that share.
real share_log_prior(real gain, real max_gain, real k, real n) {
  return max_gain + log1m_exp(-max_gain) - gain + gain_log_prior(gain, k, n);
}

// What a cut at log S = log_cut adds to the log likelihood of the rows. log_s is at the bounds of
// blocks/terms.stan. Every term is divided by the mass that is kept, and `entered` is their summed
// weight. Of the intervals, only the first n_reaching can lose mass of their own.
real cut_gain(real log_cut, vector log_s, real entered, vector survived_weight,
              vector interval_weight, int n_reaching) {
  int survived = rows(survived_weight);
  real total = truncation_gain(log_cut, entered);
  if (survived > 0) {
    total += dot_product(survived_weight,
                         log1m_exp(fmin(log_cut - head(log_s, survived), -1e-300)));
  }
  if (n_reaching > 0) {
    vector[n_reaching] from = segment(log_s, survived + 1, n_reaching);
    vector[n_reaching] to = segment(log_s, survived + rows(interval_weight) + 1, n_reaching);
    total += dot_product(head(interval_weight, n_reaching),
                         log_between(from, fmax(to, log_cut)) - log_between(from, to));
  }
  return total;
}

// The term of a history's quiet years, as blocks/tail_data.stan gives it. `cut` is the share of the
// tail that is cut off.
real history_log_likelihood(real log_s_past, real cut, real past_ratio, real past_shape) {
  return -past_shape * log1p(past_ratio * fmax(exp(log_s_past) - cut, 0) / (1 - cut));
}
