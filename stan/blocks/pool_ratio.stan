// Sets log_ratio from z_ratio, a standard score under the common law times the rough quadratic.
// That is the non-centred form where the law is the narrower, and the centred where the data are.
// The program has set pull_xi and pull_ratio, the quadratic's gradient.
vector[G] xi_variance = square(xi_sd) ./ closeness;
vector[G] ratio_variance = share_ratio ? square(ratio_sd) ./ closeness + index_variance
                                       : rep_vector(square(1.5), G);
real ratio_mean = share_ratio * common_ratio;
real xi_at_zero = common_xi - share_ratio * slope * log1p_exp(common_ratio);
vector[G] shrink = inv(1 + information_xi .* xi_variance);
{
  vector[G] gap = xi_at_zero + share_ratio * slope * ratio_axis(near_ratio) - near_xi;
  vector[G] rise = share_ratio * slope * inv_logit(near_ratio);
  vector[G] along = information_xi .* rise + information_both;
  vector[G] precision = inv(ratio_variance) + information_ratio
                        + shrink .* (rise .* (along + information_both)
                                     - square(information_both) .* xi_variance);
  vector[G] pull = (ratio_mean - near_ratio) ./ ratio_variance + pull_ratio
                   + shrink .* (pull_xi .* (rise - information_both .* xi_variance) - along .* gap);
  log_ratio = near_ratio + pull ./ precision + z_ratio ./ sqrt(precision);
  log_density = -0.5 * sum(square(log_ratio - ratio_mean) ./ ratio_variance
                           + log(ratio_variance .* precision));
}
vector[G] log_sigma = log_ratio + log_index;
vector[G] sigma = exp(log_sigma);
