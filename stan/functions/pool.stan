// Coordinates in which a pool has neither funnels nor walls. Each vector has an entry a group.

// Squeezes a standard score into (low, high), and leaves it as it is far from either end.
vector squeezed(vector z, vector low, vector high) {
  return z + log1p_exp(low - z) - log1p_exp(z - high);
}

// The log Jacobian of that.
real squeezed_log_slope(vector z, vector low, vector high) {
  return sum(log1m_exp(low - high) - log1p_exp(low - z) - log1p_exp(z - high));
}

// A spread from a free number, whose log Jacobian is log_inv_logit(raw). On a log scale its upper
// tail would be too steep for NUTS. No data could tell the least value from 0.
real spread(real raw) {
  return 0.005 + 0.02 * log1p_exp(raw);
}

// A ratio on an axis along which xi is nearly linear: a Pareto tail's ratio is its xi.
vector ratio_axis(vector log_ratio) {
  return log1p_exp(log_ratio);
}

// As `nonzero` in functions/gpd.stan. No draw of a continuous xi is exactly -1e-12.
vector off_zero(vector xi) {
  return xi + 1e-12;
}
