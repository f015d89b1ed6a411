// The log joint density of theta, each candidate and the data. mixture.stan explains the arguments.
// As a function it is compiled twice; in the model block it would be compiled a dozen times.
// Truncation, continuity and crossing terms each keep to blocks under their own plain `if`, so that a
// run without them can leave those blocks out and compile sooner.
row_vector candidate_log_density(
    matrix theta, int T, int free, int continuous, int truncation,
    int xi_prior, real xi_a, real xi_b, real xi_lower, real n,
    vector bulk_prior_sd, matrix bulk_constants,
    array[] row_vector start, array[] row_vector longest, matrix reach, row_vector cut,
    array[] row_vector counts, int n_crossing, matrix crossing_weight, int n_edges,
    matrix bulk_exact, matrix bulk_exact_weight, matrix bulk_bounds, matrix bulk_bound_weight,
    array[] matrix tail_exact, array[] matrix tail_exact_weight,
    array[] matrix tail_bounds, array[] matrix tail_bound_weight) {
  int C = cols(theta);
  int D = rows(theta);
  int B = rows(bulk_prior_sd);
  int tails = size(start);
  row_vector[C] log_weight = rep_row_vector(0, C);
  for (b in 1:B) {
    log_weight -= square(theta[b] / bulk_prior_sd[b]) / 2;
  }

  // The bulk's own terms, and its mass between the thresholds.
  matrix[rows(bulk_exact), C] bulk_f = bulk_log_density(bulk_exact, theta, bulk_constants);
  matrix[rows(bulk_bounds), C] bulk_s = bulk_log_survival(bulk_bounds, theta, bulk_constants);
  log_weight += column_sums(bulk_exact_weight .* bulk_f);
  if (rows(bulk_bounds) > n_edges + n_crossing) {
    log_weight += bounded_terms(bulk_s, bulk_bound_weight);
  }
  row_vector[C] log_low = rep_row_vector(0, C);
  if (n_edges == 2) {
    log_low = bulk_s[2];
  }
  row_vector[C] log_mass = log_between(log_low', bulk_s[1]')';

  // The factor that scales the bulk, and each tail's mass. Free ones are found further down.
  row_vector[C] log_factor = -(2 - tails) * log_low;
  array[tails] row_vector[C] log_fraction;
  log_fraction[1] = log_factor + bulk_s[1];
  if (tails == 2) {
    log_fraction[tails] = log1m_exp(fmin(log_low, -1e-300));
  }

  // Each tail's own terms. Truncation removes the share exp(log_cut) of the upper one's parent.
  row_vector[C] log_share;
  if (truncation) {
    log_share = (cut - 1) * 600;
    if (truncation == 2) {
      log_share += log_inv_logit(theta[D]);
    }
  }
  row_vector[C] log_cut = rep_row_vector(-600, C);
  row_vector[C] slope = rep_row_vector(1, C);
  row_vector[C] total_odds = rep_row_vector(1, C);
  array[tails] matrix[n_crossing, C] across;
  for (s in 1:tails) {
    int first = B + T * (s - 1) + 1;
    int forced = continuous && !free;        // continuity then sets the tail's scale
    row_vector[C] wanted;                    // and this is its log density at the threshold
    matrix[3, C] shape;                      // xi, the log hazard rate, and the log prior
    if (!forced) {
      shape = tail_shape(theta, first, start[s], longest[s], xi_lower);
    }
    if (continuous) {
      if (forced) {
        wanted = log_factor + bulk_f[s] - log_fraction[s];
        shape = tail_shape_given(theta, first, wanted, start[s], longest[s], xi_lower);
        if (truncation) {
          if (s == 1) {
            matrix[2, C] solved = continued(shape, start[s], reach, log_share);
            shape[2] = solved[1];
            slope = solved[2];
          }
        }
      }
    }
    log_weight += shape[3];
    for (c in 1:C) {
      log_weight[c] += xi_log_prior(shape[1, c], xi_prior, xi_a, xi_b, xi_lower);
    }

    matrix[rows(tail_exact[s]), C] tail_f = tail_log_density(tail_exact[s], shape, start[s]);
    row_vector[C] log_edge = tail_f[1];
    log_weight += column_sums(tail_exact_weight[s] .* tail_f);
    if (truncation) {
      if (s == 1) {
        log_cut = log_share + column_sums(tail_log_survival(reach, shape, start[s]));
        log_edge -= log1m_exp(log_cut);
        log_weight -= column_sums(tail_exact_weight[s]) .* log1m_exp(log_cut);
      }
    }
    if (rows(tail_bounds[s]) > 0) {
      matrix[rows(tail_bounds[s]), C] tail_s = tail_log_survival(tail_bounds[s], shape, start[s]);
      if (truncation) {
        if (s == 1) {
          tail_s = cut_off(tail_s, log_cut);
        }
      }
      log_weight += bounded_terms(tail_s, tail_bound_weight[s]);
      if (n_crossing) {
        across[s] = tail_s[1:n_crossing];
      }
    }

    if (continuous) {
      if (forced) {
        // Where no tail can meet the bulk, a steep slope leads back to where one can.
        log_weight -= 1e6 * square(log_edge - wanted);
      } else {
        log_fraction[s] = bulk_f[s] - log_mass - log_edge;
      }
    }
    if (free && !continuous) {
      log_fraction[s] = theta[first + T - 1];
    }
    if (free) {
      total_odds += exp(log_fraction[s]);
    }
  }

  // Each part's share of the whole. Jeffreys's prior on free fractions adds a half to each count.
  if (free) {
    log_factor = -log(total_odds) - log_mass;
    log_weight -= log(total_odds) / 2;
  }
  log_weight += counts[1] .* log_factor;
  for (s in 1:tails) {
    if (free) {
      log_fraction[s] -= log(total_odds);
    }
    log_weight += (counts[s + 1] + free / 2.0) .* log_fraction[s];
  }
  if (truncation) {
    log_weight += truncation_log_prior(log_fraction[1], log_cut, truncation == 2, theta[D], slope,
                                       cut, n);
  }

  // The terms that need the whole law: its survival is the sum of what each part has beyond.
  if (n_crossing) {
    matrix[n_crossing, C] beyond
      = exp(stacked(log_fraction[1], n_crossing) + across[1])
        + exp(stacked(log_factor, n_crossing)
              + masses(bulk_s[(n_edges + 1):(n_edges + n_crossing)], stacked(bulk_s[1], n_crossing)));
    if (tails == 2) {
      beyond -= stacked(exp(log_fraction[tails]), n_crossing) .* expm1(across[tails]);
    }
    log_weight += bounded_terms(log(beyond), crossing_weight);
  }
  return log_weight;
}
