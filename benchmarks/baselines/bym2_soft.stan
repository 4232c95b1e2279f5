// The textbook non-centred BYM2, with a soft sum-to-zero constraint.
functions {
  #include include/counts.stan
}
data {
  #include ../benchmarks/baselines/bym2_data.stan
}
transformed data {
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
}
parameters {
  real alpha;
  real<lower=0> sigma;
  real<lower=0, upper=1> rho;
  vector[N] theta;
  vector[N] phi;
}
model {
  sum(phi[1 : group_last[1]]) ~ normal(0, 0.001 * group_last[1]);
  #include ../benchmarks/baselines/bym2_model.stan
}
