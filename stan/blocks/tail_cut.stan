// The generated quantities of every tail program.
real cut = 0; // the share of the tail that truncation removes
real p_truncated = truncation > 0; // given this draw's other parameters
if (truncation == 1) {
  cut = exp(log_s_top);
} else if (truncation == 2) {
  cut = exp(log_s_end);
} else if (truncation >= 3) {
  real max_gain = truncation_gain(log_s_top, k);
  if (truncation == 4) {
    p_truncated = inv_logit(unknown_endpoint_log_weight(share[1], max_gain, k, n));
  }
  cut = -expm1(-gain_at_share(share[1], max_gain) / k) * bernoulli_rng(p_truncated);
}
