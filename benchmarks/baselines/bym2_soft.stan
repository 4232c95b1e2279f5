// The textbook non-centred BYM2, with a soft sum-to-zero constraint.
functions {
  #include include/observations.stan
}
data {
  int N;
  vector[N] y;
  vector[N] exposure;
  int C;
  array[C] int censored;
  array[C + 1] int term_starts;
  vector[term_starts[C + 1]] terms;
  vector[term_starts[C + 1]] term_base;
  real alpha_mean;
  int links;
  array[links] int link_from;
  array[links] int link_to;
  vector[links] link_weight; // each part's scaling factor
  int K;
  array[K] int group_last; // areas are sorted by part, the largest first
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
  vector[N] eta = alpha + sigma * (sqrt(1 - rho) * theta + sqrt(rho) * phi);
  alpha ~ normal(alpha_mean, 5);
  sigma ~ exponential(4.6);
  theta ~ std_normal();
  target += -0.5 * dot_product(link_weight, square(phi[link_from] - phi[link_to]));
  for (k in 2 : K) {
    target += std_normal_lpdf(mean(phi[group_last[k - 1] + 1 : group_last[k]]));
  }
  eta ~ observations(y, exposure, 0);
  if (C > 0) {
    target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
  }
}
