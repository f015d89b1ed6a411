// The transformed data of every tail program.
int n_bounds = rows(bounds);
vector[n_bounds + 2] levels = append_row(bounds, [past_level, endpoint]');
real observed = sum(exact_weight) + at_top;
real entered = observed + sum(survived_weight) + sum(interval_weight);
int n_reaching = 0; // the last interval that reaches past the top
for (i in 1 : n_interval) {
  if (bounds[n_survived + n_interval + i] > top) {
    n_reaching = i;
  }
}
