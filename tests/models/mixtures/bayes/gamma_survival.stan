functions {
#include functions/likelihood.stan
#include mixture/columns.stan
#include mixture/location.stan
#include mixture/downhill.stan
}
data {
  int N;
  int C;
  matrix[N, C] x;
  row_vector[C] shape;
}
parameters {
  real z;
}
model {
  z ~ std_normal();
}
generated quantities {
  matrix[N, C] log_s = gamma_log_survival(x, shape, rep_row_vector(1, C));
}
