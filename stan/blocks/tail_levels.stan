// The transformed data of every tail program.
int n_bounds = rows(bounds);
vector[n_bounds + 2] levels = append_row(bounds, [past_level, endpoint]');
real observed = sum(exact_weight) + at_top;
