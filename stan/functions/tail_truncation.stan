// Upper truncation of any tail of k values out of n.
//
// Cutting off a share g of the tail multiplies the likelihood by exp(gain), where
// gain = -k log(1 - g). The data allow any g below S(largest value), whose gain is max_gain.

real truncation_gain(real log_g, int k) {
  return -k * log1m_exp(log_g);
}

// The prior density of the gain. It is stated on the truncation odds D = (k / n) g / (1 - g), so
// that it means the same at every k: density proportional to 1 / ((1 + n D) (1 + D)^2), which is
// log-uniform between about 1 / n and 1, with soft ends.
real gain_log_prior(real gain, int k, int n) {
  real lost = k * expm1(gain / k); // n D
  real total = n / (n - 1.0) * (n * log(n) / (n - 1) - 1);
  return gain / k - log1p(lost) - 2 * log1p(lost / n) - log(total);
}

// An unknown endpoint is written as a share in (0, 1) of the likelihood that the largest value
// allows. The share is nearly independent of the other parameters, so it samples easily.
real gain_at_share(real share, real max_gain) {
  return log_sum_exp(log1m(share), log(share) + max_gain);
}

// The likelihood's factor from an unknown endpoint, times the share's prior density.
real unknown_endpoint_log_weight(real share, real max_gain, int k, int n) {
  return max_gain + log1m_exp(-max_gain) + gain_log_prior(gain_at_share(share, max_gain), k, n);
}

// What truncation adds to the log posterior. See blocks/tail_data.stan for `truncation`.
// log_s_top and log_s_end are the log survival probabilities of the largest value and of a
// known endpoint.
real truncation_log_weight(int truncation, real log_s_top, real log_s_end, array[] real share,
                           int k, int n, int n_censored) {
  if (truncation == 0) {
    return 0;
  } else if (truncation == 1) {
    return truncation_gain(log_s_top, k);
  } else if (truncation == 2) {
    // A censored value lies between the largest recorded one and the endpoint.
    return truncation_gain(log_s_end, k) + (n_censored > 0 ? n_censored * log1m_exp(log_s_end - log_s_top) : 0);
  } else if (truncation == 3) {
    return unknown_endpoint_log_weight(share[1], truncation_gain(log_s_top, k), k, n);
  }
  return log1p_exp(unknown_endpoint_log_weight(share[1], truncation_gain(log_s_top, k), k, n)) - log(2);
}
