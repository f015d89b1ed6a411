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

// All of the log likelihood but the untruncated density of the `observed` exact values. log_s is at
// the bounds of blocks/terms.stan, and then at the history's level.
real inexact_log_likelihood(int is_cut, real log_cut, vector log_s, real observed,
                            vector survived_weight, vector interval_weight, real past_ratio,
                            real past_shape) {
  int n_bounds = rows(survived_weight) + 2 * rows(interval_weight);
  real total = is_cut ? truncation_gain(log_cut, observed) : 0;
  if (n_bounds > 0 || past_ratio > 0) {
    vector[rows(log_s)] log_kept = log_s;
    if (is_cut) {
      log_kept = truncated_log_survival(log_s, rep_vector(log_cut, rows(log_s)));
    }
    if (n_bounds > 0) {
      total += log_likelihood(log_kept, head(log_kept, n_bounds), rep_vector(0, 0), survived_weight,
                              interval_weight);
    }
    total -= past_shape * log1p(past_ratio * exp(log_kept[n_bounds + 1]));
  }
  return total;
}
