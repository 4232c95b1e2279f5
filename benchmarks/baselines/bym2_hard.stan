// The same, with the isometric zero-sum transform that Stan 2.36 calls sum_to_zero_vector.
functions {
  #include include/counts.stan
}
data {
  #include ../benchmarks/baselines/bym2_data.stan
}
transformed data {
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
  int n = group_last[1] - 1;
  vector[n] position = linspaced_vector(n, 1, n);
  vector[n] unit = inv_sqrt(position .* (position + 1));
}
parameters {
  real alpha;
  real<lower=0> sigma;
  real<lower=0, upper=1> rho;
  vector[N] theta;
  vector[n] contrasts;
  vector[N - n - 1] rest;
}
model {
  vector[n] scaled = contrasts .* unit;
  vector[n] running = cumulative_sum(scaled);
  vector[N] phi = append_row(running[n] - append_row(0, running + position .* scaled), rest);
  #include ../benchmarks/baselines/bym2_model.stan
}
