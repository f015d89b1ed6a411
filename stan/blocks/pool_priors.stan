common_xi ~ logistic(0.25, 0.5);
target += student_t_lpdf(xi_sd | 3, 0, 0.15) + log_inv_logit(raw_xi_sd);
target += normal_lpdf(common_ratio | ratio_centre, 1.5);
target += student_t_lpdf(ratio_sd | 3, 0, 0.3) + log_inv_logit(raw_ratio_sd);
// Between unrelated (0) and Pareto tails (1.5 or more). A steep negative slope would mimic each
// group's own likelihood ridge, and lead xi to the end of the support, where NUTS diverges.
slope ~ normal(1, 0.7);
closeness ~ gamma(2, 2);
target += log_density;
