// What a tail program makes of its law. Before this block it declares log_f, the summed log density
// of the exact values; log_s, the log survival at `levels`; and log_s_top, that at `top`.
// This block sets log_lik, the share `removed` by any cut, and the log Bayes factor for one.
real past = 0;
if (past_ratio > 0) {
  past = history_log_likelihood(log_s[n_bounds + 1], 0, past_ratio, past_shape);
}
log_lik = log_f + past;
if (n_bounds > 0) {
  log_lik += log_likelihood(log_s, head(log_s, n_bounds), rep_vector(0, 0), survived_weight,
                            interval_weight);
}
if (truncation > 0) {
  real log_cut = endpoint > top ? log_s[n_bounds + 2] : log_s_top;
  if (truncation >= 3) {
    real max_gain = truncation_gain(log_s_top, k);
    real gain = gain_at_share(share[1], max_gain);
    log_cut = log1m_exp(-gain / k);
    log_bayes_factor = share_log_prior(gain, max_gain, k, n);
  }
  removed = exp(log_cut);
  log_bayes_factor += cut_gain(log_cut, log_s, entered, survived_weight, interval_weight,
                               n_reaching);
  if (past_ratio > 0) {
    log_bayes_factor += history_log_likelihood(log_s[n_bounds + 1], removed, past_ratio,
                                               past_shape) - past;
  }
  log_lik += truncation == 4 ? log1p_exp(log_bayes_factor) - log(2) : log_bayes_factor;
}
