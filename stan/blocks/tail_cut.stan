// The generated quantities of every tail program.
real p_truncated = truncation == 4 ? inv_logit(log_bayes_factor) : truncation > 0; // in this draw
real cut = removed * bernoulli_rng(p_truncated); // the share of the tail that truncation removes
