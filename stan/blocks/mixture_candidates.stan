// The body of mixture.stan, used by both its model and its generated quantities. It declares each
// candidate's parameters, and `log_weight`: the log joint density of z, that candidate and the data.

matrix[D, C] theta = centre + to_matrix(spread * z, D, C);
row_vector[C] log_weight = log_prior;
for (b in 1:B) {
  log_weight -= square((theta[b] - bulk_prior[b, 1]) / bulk_prior[b, 2]) / 2;
}

// The bulk: its log density summed over its values, and its masses and density at each threshold.
array[tails] matrix[3, C] at;
if (bulk == NORMAL || bulk == LOGNORMAL) {
  log_weight -= inside .* (theta[2] + log(2 * pi()) / 2)
                + (sums[2] + inside .* square(sums[1] ./ inside - theta[1])) .* exp(-2 * theta[2]) / 2;
  for (s in 1:tails) {
    at[s] = normal_at(bulk == NORMAL ? u[s] : log(u[s]), theta[1], theta[2]);
    if (bulk == LOGNORMAL) {
      at[s, 3] -= log(u[s]);
    }
  }
  if (bulk == LOGNORMAL) {
    log_weight -= sums[1];
  }
} else if (bulk == GAMMA) {
  row_vector[C] shape = exp(theta[1]);
  row_vector[C] rate = exp(theta[1] - theta[2]);
  log_weight += inside .* (shape .* log(rate) - lgamma(shape)) + (shape - 1) .* sums[1]
                - rate .* sums[2];
  for (s in 1:tails) {
    at[s] = gamma_at(u[s], shape, rate, rule);
  }
} else if (bulk == BETA) {
  row_vector[C] a = exp(theta[1]);
  row_vector[C] b = exp(theta[2]);
  log_weight += inside .* (lgamma(a + b) - lgamma(a) - lgamma(b)) + (a - 1) .* sums[1]
                + (b - 1) .* sums[2];
  for (s in 1:tails) {
    at[s] = beta_at(u[s], a, b, rule);
  }
} else if (bulk == WEIBULL) {
  matrix[N, C] log_hazard = rep_matrix(exp(theta[1]), N) .* (log(node) - rep_matrix(theta[2], N));
  log_weight += inside .* theta[1]
                + column_sums(node_weight .* (log_hazard - exp(log_hazard) - log(node)));
  for (s in 1:tails) {
    at[s] = weibull_at(u[s], theta[1], theta[2]);
  }
} else if (bulk == GAMMA_MIXTURE) {
  matrix[B + 1, C] parts = gamma_components(theta, (B + 1) %/% 3);
  log_weight += column_sums(node_weight .* gamma_mixture_density(node, parts));
  for (s in 1:tails) {
    at[s] = gamma_mixture_at(u[s], parts, rule);
  }
} else {
  matrix[T, C] basis = rep_matrix(1, T, C);
  if (B == 1) {
    // The prior is flat in the log bandwidth, which is linear in cos(angle).
    row_vector[C] angle = pi() * inv_logit(theta[1]);
    basis = cos(orders * angle);
    log_weight += log(sin(angle) .* angle .* (pi() - angle));
  }
  log_weight += column_sums(series[1] .* basis);
  for (s in 1:tails) {
    for (r in 1:3) {
      at[s, r] = column_sums(series[3 * s - 2 + r] .* basis);
    }
  }
}

// The mass of each tail, and the factor by which the bulk is rescaled to hold the rest.
array[tails] row_vector[C] log_fractions;
row_vector[C] log_factor = rep_row_vector(0, C);
if (free) {
  row_vector[C] log_rest = -log1p_exp(theta[B + 1]);
  row_vector[C] log_mass = at[1, 1];
  if (tails == 2) {
    log_rest = -log1p(exp(theta[B + 1]) + exp(theta[B + 2]));
    log_mass += log1m_exp(at[2, 1] - at[1, 1]);
  }
  log_factor = log_rest - log_mass;
  // Jeffreys' prior on the fractions adds a half to each count.
  log_weight += inside .* log_factor + log_rest / 2;
  for (s in 1:tails) {
    log_fractions[s] = theta[B + s] + log_rest;
    log_weight += log_fractions[s] / 2;
  }
} else {
  for (s in 1:tails) {
    log_fractions[s] = at[s, 3 - s];
  }
}

// The tails.
array[tails] row_vector[C] xis;
array[tails] row_vector[C] log_sigmas;
row_vector[C] share = cut;
if (truncation == UNKNOWN) {
  share = cut .* inv_logit(theta[D]);
}
for (s in 1:tails) {
  int first = B + free * tails + (2 - continuous) * (s - 1) + 1;
  if (continuous) {
    log_sigmas[s] = log_fractions[s] - log_factor - at[s, 3];
    // xi must also be above the value at which the tail would end before its largest value.
    xis[s] = fmax(-(1 - 1e-9) * exp(log_sigmas[s]) ./ longest[s], xi_lower + 1e-12)
             + exp(theta[first]);
  } else {
    // The cumulative hazard at the largest value stands in for sigma, so there is no such wall.
    xis[s] = xi_lower + 1e-12 + exp(theta[first]);
    row_vector[C] growth = fmin(xis[s] .* exp(theta[first + 1]), 300);
    row_vector[C] log_span = log(expm1(fmax(growth, -30)) ./ xis[s]);
    log_sigmas[s] = log(longest[s]) - log_span;
    log_weight += theta[first + 1] + growth - log_span;
  }
  log_weight += theta[first];
  for (c in 1:C) {
    log_weight[c] += xi_log_prior(xis[s, c], xi_prior, xi_a, xi_b, xi_lower);
  }
  if (continuous && truncation != NONE && s == 1) {
    row_vector[C] log_width = log_sigmas[s];
    log_sigmas[s] = continuous_log_sigma(log_width, reach, xis[s], share);
    // No scale meets a bulk that is lower than a flat tail would be. Such points get no weight.
    log_weight -= square(1e3 * (log_sigmas[s] - log_width
                                + log1m(share .* exp(log_survival(reach, xis[s], log_sigmas[s])))));
  }
  log_weight += beyond[s] .* log_fractions[s] - column_sums(weight[s]) .* log_sigmas[s]
                - (1 + inv(xis[s]))
                  .* column_sums(weight[s] .* log1p(rep_matrix(xis[s] .* exp(-log_sigmas[s]), M)
                                                    .* excess[s]));
}

// Truncation of the upper tail removes the share g of its parent.
row_vector[C] g = rep_row_vector(0, C);
if (truncation != NONE) {
  row_vector[C] log_g = log_survival(reach, xis[1], log_sigmas[1]);
  if (truncation == UNKNOWN) {
    log_g += log_inv_logit(theta[D]);
  }
  g = cut .* exp(log_g);
  row_vector[C] log_odds = log_fractions[1] + log_g - log1m(g);
  log_weight -= beyond[1] .* log1m(g) + cut .* log1p_exp(log_odds);
  if (truncation == UNKNOWN) {
    // A candidate that is not cut has no use for its last coordinate, which is standard normal.
    row_vector[C] log_jacobian = log1m_inv_logit(theta[D]) - log1m(g);
    if (continuous) {
      log_jacobian -= log(height_slope(reach, xis[1], log_sigmas[1], g));
    }
    log_weight += cut .* (log_jacobian + log_odds - log1p_exp(log(n) + log_odds)
                          + log((n - 1) / log(n)))
                  - (1 - cut) .* (square(theta[D]) + log(2 * pi())) / 2;
  }
}
if (censored > 0) {
  log_weight += censored * log(exp(log_survival(longest[1], xis[1], log_sigmas[1])) - g);
}
