// Prevalence by area and group, with areas nested in regions (Baskin and others):
//
//   logit p[i, j] = alpha[j] + mu[i, j] + v[s(i), j] + omega[s(i), j]
//
// mu and v are independent between rows and omega is an intrinsic CAR; each has its own covariance
// between groups. Effects are held as K coordinates in `basis`: K = M, or K = 1 for the GLMM.
functions {
  #include include/covariance.stan
  #include include/group_effects.stan
  #include include/softplus.stan
}
data {
  int<lower=1> N;                                // areas with respondents, richest first
  int<lower=1> M;                                // groups
  int<lower=1, upper=M> K;
  int<lower=1> S;                                // regions
  int<lower=1, upper=2> F;                       // regional fields: v, and omega if 2
  array[N] int<lower=1, upper=S> region;
  vector<lower=0>[N * M] y;                      // weighted cases, group after group
  vector<lower=0>[N * M] n;                      // weighted respondents
  matrix[S, S] waves;                            // eigenvectors of the CAR's covariance
  vector<lower=0>[S] wave_sd;                    // roots of its eigenvalues

  real alpha_mean;
  real<lower=0> alpha_precision;                 // 0 is flat
  int<lower=0> E;                                // earlier estimates, each over its sd
  matrix[E, M] contrast;
  vector[E] contrast_mean;
  int<lower=0, upper=1> wishart;                 // see covariance_lpdf
  real<lower=0> lkj_shape;
  real<lower=0> sd_rate;
  real<lower=0> dof;
  matrix[K, K] scale_root;

  // The rest shapes the sampler's space, and leaves the posterior as it is.
  matrix[M, K] basis;
  matrix[K, M] project;                          // a left inverse of `basis`
  matrix[K, K] turn;
  array[1 + F] vector<lower=0>[K] knee;
  vector[M] level_guess;
  vector[M] level_centre;
  matrix[M, M] level_root;
  matrix[M, K] level_offset;
  matrix[S, K] share;                            // of the information in each column
  matrix<lower=0>[N, K] w;
  matrix[N, K] score;
  array[K] int<lower=1, upper=N> rich;
  matrix<lower=0>[S, K] wave_w;
  matrix[S, K] wave_score;
}
parameters {
  vector[M] level;                               // alpha plus the mean regional effect
  array[1 + F] vector[K] sd_free;                // for the sds of mu, v and omega
  array[1 + F] cholesky_factor_corr[K] L;
  array[F] matrix[S, K] xi_region;
  matrix[N, K] xi;
}
model {
  array[1 + F] matrix[K, K] root;
  for (f in 1 : (1 + F)) {
    vector[K] sds = softplus_lp(sd_free[f], knee[f]);
    L[f] ~ covariance(sds, wishart, lkj_shape, sd_rate, dof, scale_root);
    root[f] = turned_root(turn, sds, L[f]);
  }

  // v + omega along each eigenvector. The data see only the sum, so each pair of innovations is
  // rotated into the direction of the sum, which is standardised, and the one across it.
  matrix[S, K] by_wave = rep_matrix(0, S, K);
  for (c in 1 : K) {
    vector[S] spatial_sd = (F - 1) * root[1 + F][c, c] * wave_sd;
    vector[S] total_sd = sqrt(square(root[2][c, c]) + square(spatial_sd));
    vector[S] precision = 1 + square(total_sd) .* col(wave_w, c);
    vector[S] push = total_sd .* (col(wave_score, c) - col(wave_w, c) .* col(by_wave, c));
    vector[S] along = col(xi_region[1], c) ./ sqrt(precision) + push ./ precision;
    target += -0.5 * (dot_self(along) + sum(log(precision)));
    if (F == 1) {
      by_wave += along * col(root[2], c)';
    } else {
      vector[S] across = col(xi_region[F], c);
      vector[S] z_v = (root[2][c, c] * along - spatial_sd .* across) ./ total_sd;
      vector[S] z_omega = (spatial_sd .* along + root[2][c, c] * across) ./ total_sd;
      target += -0.5 * dot_self(across);
      by_wave += z_v * col(root[2], c)' + (wave_sd .* z_omega) * col(root[1 + F], c)';
    }
  }
  matrix[S, K] regional = waves * by_wave;

  vector[M] alpha = level_centre + level_root * level
                    - level_offset * columns_dot_product(share, regional)';
  target += -0.5 * alpha_precision * dot_self(alpha - alpha_mean);
  if (E > 0) {
    target += -0.5 * dot_self(contrast * alpha - contrast_mean);
  }

  matrix[S, K] rest = regional + rep_matrix((project * (alpha - level_guess))', S);
  matrix[N, K] z = innovations_lp(xi, root[1], rest, region, w, score, rich);
  matrix[S, M] by_region = rep_matrix(alpha', S) + regional * basis';
  // Named, since the embedded engine works an argument out again for each use.
  vector[N * M] eta = to_vector(by_region[region] + z * (basis * root[1])');
  y ~ weighted_binomial_logit(n, eta);
}
