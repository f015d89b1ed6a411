// A bulk with one or two generalised Pareto tails, and thresholds that are summed out.
//
// The likelihood jumps whenever a threshold passes a value, so NUTS cannot move one. The thresholds
// take one of C candidate positions instead; the model sums over them, and the generated quantities
// draw one. Candidates favour different parameters (sigma grows with the threshold), which would
// give the sum many modes. So NUTS samples a standardised vector z, and candidate c has its own
// coordinates theta[:, c] = centre[:, c] + L_c z. Any centre and any invertible L_c give the same
// posterior, since log|L_c| is in `log_prior`; the mode and a root of the covariance mix best.
//
// The D rows of theta are, in order:
//   the bulk      normal, lognormal: mean and log sd; gamma: log shape and log mean; Weibull: log
//                 shape and log scale; beta: log a and log b; see also gamma_components()
//   if free       for each tail, the log of its mass over the bulk's
//   each tail     log(xi - its lower bound), then, unless continuity fixes sigma,
//                 log(-log(the survival function at the largest excess))
//   if unknown    logit(mass cut off / the parent's mass beyond the largest value)
//
// Priors: normal on the bulk's rows; 1 / sigma; Jeffreys' on free fractions. An unknown endpoint's
// truncation odds have the density 1 / ((1 + n odds) (1 + odds)). A known endpoint keeps the second
// factor, without which the posterior would be improper as sigma grows.
//
// Index 1 is the upper tail and 2 the lower. Sums over the data are sums over weighted nodes, which
// may be the values themselves with weights of 1 and 0, or a much shorter quadrature rule.
functions {
  #include functions/mixture_tails.stan
  #include functions/mixture_bulks.stan
  #include functions/xi_prior.stan
}
data {
  int<lower=1, upper=7> bulk;                  // named in the transformed data
  int<lower=1, upper=2> tails;
  int<lower=0, upper=1> free;                  // 0: the tails take the bulk's own outer masses
  int<lower=0, upper=1> continuous;
  int<lower=0, upper=2> truncation;
  int<lower=1, upper=5> xi_prior;              // see xi_log_prior()
  real xi_a;
  real xi_b;
  real<lower=-1> xi_lower;
  real<lower=1> n;
  real<lower=0> censored;                      // values known only to be at least the largest

  int<lower=1> C;
  int<lower=1> D;
  matrix[D, C] centre;
  matrix[D * C, D] spread;                     // L_1 to L_C, stacked
  row_vector[C] log_prior;
  array[tails] row_vector[C] u;

  int<lower=0> B;                              // the bulk's rows of theta
  matrix[B, 2] bulk_prior;                     // their means and standard deviations
  row_vector[C] inside;                        // how many values are in the bulk
  // Normal, and lognormal on log x: the sum, and the sum of squares about the mean.
  // Gamma: the sums of log x and of x. Beta: of log x and of log(1 - x).
  matrix[2, C] sums;
  int<lower=1> N;                              // Weibull and gamma mixture: the bulk's values
  matrix[N, C] node;
  matrix[N, C] node_weight;
  // A tabulated bulk gives its summed log density, then the three rows of NAME_at for each tail.
  // For a kernel bulk each is a Chebyshev series in the log bandwidth; for Lindsey's, a constant.
  int<lower=1> T;
  array[1 + 3 * tails] matrix[T, C] series;

  array[tails] row_vector[C] beyond;           // how many values are in the tail
  array[tails] row_vector[C] longest;          // its largest excess
  int<lower=1> M;
  array[tails] matrix[M, C] excess;            // without the censored values
  array[tails] matrix[M, C] weight;
  row_vector[C] reach;                         // the excess of a known endpoint, else longest[1]
  row_vector<lower=0, upper=1>[C] cut;         // 1 for a candidate that is truncated, else 0
}
transformed data {
  int NORMAL = 1;
  int GAMMA = 2;
  int WEIBULL = 3;
  int LOGNORMAL = 4;
  int BETA = 5;
  int GAMMA_MIXTURE = 6;                       // and 7 is tabulated
  int NONE = 0;                                // and 1 is a known endpoint
  int UNKNOWN = 2;
  vector[T] orders = linspaced_vector(T, 0, T - 1);
  // The double-exponential rule for an integrand that decays on (0, infinity).
  matrix[34, 2] rule;
  for (q in 1:34) {
    real v = 0.24 * (q - 13);
    rule[q, 1] = exp(v - exp(-v));
    rule[q, 2] = 0.24 * rule[q, 1] * (1 + exp(-v));
  }
}
parameters {
  vector[D] z;
}
model {
  #include blocks/mixture_candidates.stan
  target += log_sum_exp(log_weight);
}
generated quantities {
  vector[C] probability;
  int candidate;
  vector[D] coordinates;
  vector[tails] threshold;
  vector[tails] xi;
  vector[tails] sigma;
  vector[tails] tail_fraction;
  real mass_cut;                               // the endpoint is where the parent's survival is this
  {
    #include blocks/mixture_candidates.stan
    probability = softmax(log_weight');
    candidate = categorical_rng(probability);
    vector[C] chosen = fmax(1 - abs(linspaced_vector(C, 1, C) - candidate), 0);   // 1 there, else 0
    coordinates = theta * chosen;
    for (s in 1:tails) {
      threshold[s] = u[s] * chosen;
      xi[s] = xis[s] * chosen;
      sigma[s] = exp(log_sigmas[s] * chosen);
      tail_fraction[s] = exp(log_fractions[s] * chosen);
    }
    mass_cut = g * chosen;
  }
}
