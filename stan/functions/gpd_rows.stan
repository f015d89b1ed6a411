// The generalised Pareto distribution with a shape xi and a scale sigma > 0 for each excess.
// A shape of exactly 0 has probability 0 in a regression, so there is no case for it.

// Every z must be inside its support: 1 + xi z / sigma > 0.
real gpd_rows_lpdf(vector z, vector xi, vector sigma) {
  return -sum(log(sigma)) - dot_product(1 + inv(xi), log1p(xi .* z ./ sigma));
}

// The log probability that every excess is below its z. That is certain for a z past the end of
// a bounded tail, which the floor on 1 + xi z / sigma takes care of.
real gpd_rows_lcdf(vector z, vector xi, vector sigma) {
  vector[rows(z)] log_base = log1p(fmax(xi .* z ./ sigma, -1 + 1e-16));
  return sum(log1m_exp(-log_base ./ xi));
}
