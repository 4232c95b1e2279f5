// Counts by area, period, group and age: core/latent/rate_model.py, in the eigenvectors of its
// priors, where the effects are independent. core/models/rates/reparameterize.py has the data.
functions {
  #include include/observations.stan
  #include include/sd_prior.stan
}
data {
  int<lower=1> N;  // cells
  int<lower=1> areas;
  int<lower=1> T;  // periods
  int<lower=1> L;  // groups times ages
  int family;
  vector[N] y;
  vector[N] exposure;
  int<lower=0> C;
  array[C] int censored;
  array[C + 1] int term_starts;
  vector[term_starts[C + 1]] terms;
  vector[term_starts[C + 1]] term_base;

  int<lower=1> S;
  matrix[S, 4] sd_terms;
  real<lower=0, upper=1> is_spatial;
  real level_mean;
  // Each row picks one of the sds, or none.
  matrix[L * L, S] level_by_variance;
  matrix[L * L, S] level_by_mean_variance;  // times the variance of a unit field's mean
  matrix[L, L] level_fixed;
  vector[L] level_information;
  vector[L] level_pull;

  int<lower=1> P;  // patterns over groups and ages that change with the period
  int<lower=1> W;  // waves of the walk
  matrix[L, P] period_patterns;
  matrix[W, T] waves;
  matrix[P, S] period_picks;
  matrix[P, S] period_mean_picks;
  matrix[P, W] period_information;
  matrix[P, W] period_pull;

  int<lower=1> K;  // patterns over periods, groups and ages that differ by area
  int<lower=1> M;  // maps
  matrix[T * L, K] area_patterns;
  matrix[M, areas] maps;
  row_vector[M] eigenvalues;
  matrix[K, S] area_picks;
  matrix[K, M] area_information;
  matrix[K, M] area_pull;
}
transformed data {
  array[rows(terms)] int cell_of_term = areas_of_terms(censored, term_starts);
}
parameters {
  vector<lower=0>[S] sds;
  real<lower=0, upper=1> rho;
  vector[L] level_noise;
  matrix[P, W] period_noise;
  matrix[K, M] area_noise;
}
model {
  vector[S] variances = square(sds);
  real spatial = is_spatial * rho;
  // The fields' means over the areas cannot be told from the other effects, which absorb them.
  real of_mean = 1 / (areas * (1 - spatial));
  target += sd_prior_lpdf(sds | sd_terms);

  matrix[L, L] root = cholesky_decompose(
      level_fixed + to_matrix((level_by_variance + of_mean * level_by_mean_variance) * variances, L, L));
  matrix[L, L] inner = cholesky_decompose(
      add_diag(crossprod(diag_pre_multiply(sqrt(level_information), root)), 1));
  vector[L] standard = mdivide_right_tri_low(
      (mdivide_left_tri_low(inner, root' * level_pull) + level_noise)', inner)';
  target += -0.5 * dot_self(standard) - sum(log(diagonal(inner)));

  // Each effect is centred and scaled by its prior and its own information together.
  matrix[P, W] period_prior = rep_matrix(
      (period_picks + of_mean * period_mean_picks) * variances + 1e-12, W);
  matrix[P, W] period_share = inv(1 + period_prior .* period_information);
  matrix[P, W] by_period = period_prior .* period_share .* period_pull
                           + sqrt(period_prior .* period_share) .* period_noise;
  target += 0.5 * sum(log(period_share) - square(by_period) ./ period_prior);

  matrix[K, M] area_prior = (area_picks * variances + 1e-12) * inv(1 - spatial + spatial * eigenvalues);
  matrix[K, M] area_share = inv(1 + area_prior .* area_information);
  matrix[K, M] by_area = area_prior .* area_share .* area_pull
                         + sqrt(area_prior .* area_share) .* area_noise;
  target += 0.5 * sum(log(area_share) - square(by_area) ./ area_prior);

  vector[T * L] common = to_vector(
      rep_matrix(level_mean + root * standard, T) + period_patterns * (by_period * waves));
  vector[N] eta = to_vector(rep_matrix(common, areas) + area_patterns * (by_area * maps));
  target += observations_lpdf(eta | y, exposure, family);
  if (C > 0) {
    target += censored_lpdf(eta[cell_of_term] | term_starts, terms, term_base);
  }
}
