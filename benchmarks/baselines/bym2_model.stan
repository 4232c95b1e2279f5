vector[N] eta = alpha + sigma * (sqrt(1 - rho) * theta + sqrt(rho) * phi);
alpha ~ normal(alpha_mean, 5);
sigma ~ exponential(4.6);
theta ~ std_normal();
target += -0.5 * dot_product(weight, square(phi[one_end] - phi[other_end]));
for (k in 2 : K) {
  target += std_normal_lpdf(mean(phi[group_last[k - 1] + 1 : group_last[k]]));
}
eta ~ counts(y, exposure, 0);
if (C > 0) {
  target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
}
