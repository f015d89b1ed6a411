// A normal mean under a normal prior, whose posterior is known, with traps that data switch on.
data {
  int<lower=0> N;
  vector[N] y;
  int<lower=0, upper=1> funnel;
  int<lower=0, upper=1> two_modes;
  real third;
}
parameters {
  real mu;
  real v;
  vector[2] w;
}
model {
  mu ~ normal(0, 1);
  y ~ normal(mu, 1);
  if (funnel) {
    v ~ normal(0, 6);
    w ~ normal(0, exp(v));
  } else {
    w ~ normal(0, 1);
    if (two_modes) {
      target += log_sum_exp(-0.5 * square(v - 30), -0.5 * square(v + 30));
    } else {
      v ~ normal(0, 1);
    }
  }
}
generated quantities {
  real echo = third;
  matrix[2, 3] grid = [[1, 2, 3], [4, 5, 6]] + mu;
  array[2] vector[3] nested = {[1, 2, 3]', [4, 5, 6]'};
  vector[1] single = [mu]';
  vector[0] empty;
  real predicted = normal_rng(mu, 1);
  int count = N;
  real endless = positive_infinity();
}
