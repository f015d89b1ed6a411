// Sets xi from z_xi in the same way, given the ratio, and between the program's least_xi and
// most_xi, which keep the group's data inside the support.
{
  vector[G] expected = xi_at_zero + share_ratio * slope * ratio_axis(log_ratio);
  vector[G] variance = xi_variance .* shrink;
  vector[G] width = sqrt(variance);
  vector[G] centre = expected + variance .* (pull_xi - information_both .* (log_ratio - near_ratio)
                                             - information_xi .* (expected - near_xi));
  // The quadratic knows no walls. Where one comes near, the centre gives way to it.
  centre = centre + width .* log1p_exp((least_xi - centre) ./ width);
  vector[G] low = (least_xi - centre) ./ width;
  vector[G] high = (most_xi - centre) ./ width;
  xi = off_zero(centre + width .* squeezed(z_xi, low, high));
  log_density += squeezed_log_slope(z_xi, low, high)
                 + 0.5 * sum(log(shrink) - square(xi - expected) ./ xi_variance);
}
