// Prevalence or rates by area and group, on one level of geography:
//
//   logit p[i, j], or log rate[i, j] = alpha[j] + mu[i, j] + omega[i, j]
//
// mu is independent between areas and omega is an intrinsic CAR on them; each has its own covariance
// between groups. Effects are held as K coordinates in `basis`: K = M, or K = 1 for the GLMM.
functions {
  #include include/covariance.stan
  #include include/group_effects.stan
  #include include/icar.stan
  #include include/softplus.stan
}
data {
  int<lower=1> N;                                // areas, richest first
  int<lower=1> M;                                // groups
  int<lower=1, upper=M> K;
  int<lower=0, upper=1> spatial;                 // 0 leaves omega out
  int<lower=0, upper=1> binomial_counts;         // otherwise Poisson
  vector<lower=0>[N * M] y;                      // cases, group after group
  vector<lower=0>[N * M] n;                      // people behind those cases

  // Censored Poisson counts: each lies between `least` and `most`.
  int<lower=0> C;
  array[C] int<lower=1, upper=N * M> censored;
  vector[C] log_people;
  vector<lower=0>[C] least;
  vector<lower=0>[C] most;
  int<lower=0> widest;                           // the largest most - least

  // The intrinsic CAR: see include/icar.stan.
  int<lower=0> links;
  array[links] int<lower=1, upper=N> link_from;
  array[links] int<lower=1, upper=N> link_to;
  vector<lower=0>[links] link_weight;
  int<lower=1> parts;
  array[N] int<lower=1, upper=parts> part;
  array[N] int<lower=1, upper=N> by_part;
  array[parts + 1] int<lower=1> part_start;
  vector<lower=1>[parts] part_size;
  vector<lower=0>[N] part_share;
  vector<lower=0, upper=1>[parts] has_level;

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
  array[1 + spatial] vector<lower=0>[K] knee;
  vector[M] level_guess;
  vector[M] level_centre;
  matrix[M, M] level_root;
  matrix[M, K] level_offset;
  matrix[N, K] share;                            // of the information in each column
  matrix<lower=0>[N, K] w;
  matrix[N, K] score;
  array[K] int<lower=1, upper=N> rich;
  vector<lower=0, upper=1>[K] centring;          // of omega: 0 non-centred, 1 centred
  int<lower=0> J;                                // smooth patterns, along which omega is stretched
  matrix[N, J] patterns;
  matrix[J, N] patterns_across;
  matrix[J, K] widening;
}
transformed data {
  array[N] int itself = linspaced_int_array(N, 1, N);
  vector[parts] zero_sum = 1 - has_level;
  // A mean that is subtracted is never used: any proper prior will do.
  vector[parts] mean_precision = 1 + zero_sum .* (part_size - 1);
  // P(least + k) / P(least + k - 1) = mean * step[k], and 0 past `most`.
  array[widest] vector[C] step_of;
  for (k in 1 : widest) {
    for (i in 1 : C) {
      step_of[k, i] = least[i] + k <= most[i] ? inv(least[i] + k) : 0;
    }
  }
}
parameters {
  vector[M] level;                               // alpha plus the mean of omega
  array[1 + spatial] vector[K] sd_free;          // for the sds of mu and omega
  array[1 + spatial] cholesky_factor_corr[K] L;
  array[1 + spatial] matrix[N, K] xi;
}
model {
  array[1 + spatial] matrix[K, K] root;
  for (f in 1 : (1 + spatial)) {
    vector[K] sds = softplus_lp(sd_free[f], knee[f]);
    L[f] ~ covariance(sds, wishart, lkj_shape, sd_rate, dof, scale_root);
    root[f] = turned_root(turn, sds, L[f]);
  }

  matrix[N, K] omega = rep_matrix(0, N, K);
  if (spatial) {
    vector[K] log_stretch = -centring .* log(diagonal(root[1 + spatial]));
    matrix[N, K] field;
    matrix[N, K] stretched = xi[1 + spatial];
    if (J > 0) {
      stretched += patterns * (widening .* (patterns_across * stretched));
    }
    for (c in 1 : K) {
      vector[N] raw = exp(log_stretch[c]) * col(stretched, c);
      vector[parts] means = part_means(raw, by_part, part_start, part_share);
      target += N * log_stretch[c] - 0.5 * dot_product(mean_precision, square(means))
                - 0.5 * icar_quadratic_form(raw, link_from, link_to, link_weight);
      field[ : , c] = raw - (zero_sum .* means)[part];
    }
    omega = field * root[1 + spatial]';
  }

  vector[M] alpha = level_centre + level_root * level
                    - level_offset * columns_dot_product(share, omega)';
  target += -0.5 * alpha_precision * dot_self(alpha - alpha_mean);
  if (E > 0) {
    target += -0.5 * dot_self(contrast * alpha - contrast_mean);
  }

  matrix[N, K] rest = omega + rep_matrix((project * (alpha - level_guess))', N);
  matrix[N, K] own = xi[1];  // or the embedded engine copies it at each use
  matrix[N, K] mu = innovations_lp(own, root[1], rest, itself, w, score, rich) * root[1]';
  vector[N * M] eta = to_vector(rep_matrix(alpha', N) + (omega + mu) * basis');
  if (binomial_counts) {
    y ~ weighted_binomial_logit(n, eta);
  } else {
    target += dot_product(y, eta) - dot_product(n, exp(eta));
  }
  if (C > 0) {
    vector[C] log_mean = log_people + eta[censored];
    vector[C] expected = exp(log_mean);
    vector[C] range_over_least = ones_vector(C);  // by Horner's rule
    for (k in 1 : widest) {
      range_over_least = 1 + expected .* step_of[widest + 1 - k] .* range_over_least;
    }
    target += dot_product(least, log_mean) - sum(expected) + sum(log(range_over_least));
  }
}
