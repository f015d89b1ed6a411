// Generalised Pareto tails of several groups, whose shapes come from a common law. Each tail begins
// at 0, and may be truncated.
functions {
  #include functions/gpd.stan
  #include functions/likelihood.stan
  #include functions/pool.stan
}
data {
  #include blocks/pool_data.stan
  vector<lower=0>[G] observed; // the weight of the exact values

  // Groups with a known endpoint, and those with an unknown one.
  int<lower=0> n_known;
  array[n_known] int<lower=1, upper=G> known;
  vector[n_known] endpoint;
  int<lower=0> n_unknown;
  array[n_unknown] int<lower=1, upper=G> unknown;

  // Groups with a history; see blocks/tail_data.stan.
  int<lower=0> n_past;
  array[n_past] int<lower=1, upper=G> past;
  vector[n_past] past_level;
  vector[n_past] past_ratio;
  vector[n_past] past_shape;
}
transformed data {
  int n_bounds = n_survived + 2 * n_interval;
  int n_levels = n_bounds + n_past;
  vector[n_levels] levels = append_row(bounds, past_level);
  array[n_levels] int level_group = append_array(bound_group, past);
  vector[G] most_xi = rep_vector(20, G);
}
parameters {
  #include blocks/pool_parameters.stan
  // The top over an unknown endpoint, with a uniform prior. A prior on the share that is cut off,
  // as in functions/tail_truncation.stan, leans a little on xi, and here would lean once a group.
  vector<lower=0, upper=1>[n_unknown] reached;
}
transformed parameters {
  #include blocks/pool_law.stan
  vector[G] log_cut = rep_vector(-1e4, G); // log S at the endpoint; this is no cut, to every digit
  {
    vector[G] pull_xi = gradient_xi;
    vector[G] pull_ratio = gradient_ratio;
    #include blocks/pool_ratio.stan
    vector[G] least_xi = fmax(-sigma ./ top, -1);
    #include blocks/pool_xi.stan

    if (n_known > 0) {
      log_cut[known] = -cumulative_hazard(endpoint ./ sigma[known], xi[known]);
    }
    if (n_unknown > 0) {
      log_cut[unknown] = -cumulative_hazard(top[unknown] ./ (reached .* sigma[unknown]), xi[unknown]);
    }
    int any_cut = n_known + n_unknown > 0;

    // The part of the log density that differs from value to value, and then the rest.
    vector[n_exact] log_f;
    if (n_exact > 0) {
      vector[n_exact] own_xi = xi[exact_group];
      log_f = -(1 + own_xi) .* cumulative_hazard(exact ./ sigma[exact_group], own_xi);
    }
    log_density -= dot_product(observed, any_cut ? log_sigma + log1m_exp(log_cut) : log_sigma);

    vector[n_levels] log_s;
    if (n_levels > 0) {
      log_s = -cumulative_hazard(levels ./ sigma[level_group], xi[level_group]);
      if (any_cut) {
        log_s = truncated_log_survival(log_s, log_cut[level_group]);
      }
    }
    log_density += log_likelihood(log_f, head(log_s, n_bounds), exact_weight, survived_weight,
                                  interval_weight);
    if (n_past > 0) {
      log_density -= dot_product(past_shape, log1p(past_ratio .* exp(tail(log_s, n_past))));
    }
  }
}
model {
  #include blocks/pool_priors.stan
}
