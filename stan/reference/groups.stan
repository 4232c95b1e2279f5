// Prevalence or rates by area i and group j (Baskin, Owens, Sroka and Geppert):
//
//   logit p[i, j], or log rate[i, j] = alpha[j] + mu[i, j] + v[s(i), j] + omega[s(i), j]
//
// Rows of mu and of v are multivariate normal, and omega is a multivariate intrinsic CAR. Each has
// its own covariance. On one level of geography, each area is its own region and there is no v.
functions {
  #include reference/parts.stan
}
data {
  int N;                     // areas
  int M;                     // groups
  int S;                     // regions
  array[N] int s;            // each area's
  int has_v;
  int has_omega;
  int is_binomial;           // otherwise Poisson
  matrix[N, M] y;            // weighted cases
  matrix[N, M] n;            // weighted respondents, or people
  int C;                     // Poisson counts that are known only to lie from least to most
  array[C] int area;  array[C] int group;  vector[C] people;  array[C] int least;  array[C] int most;

  int K;                     // effects in a row: M, or 1 in the GLMM
  matrix[M, K] basis;        // their mean over groups, then contrasts
  real alpha_mean;
  real alpha_precision;      // 0 is flat, as published
  int E;                     // earlier estimates of contrasts of alpha, each over its sd
  matrix[E, M] contrast;  vector[E] contrast_mean;
  int wishart;
  real dof;
  matrix[K, K] R;
  real sd_rate;

  // Neighbouring regions, and the parts of their map.
  int links;  array[links] int link_from;  array[links] int link_to;  vector[links] link_weight;
  int parts;  array[S] int part;  array[S] int by_part;  array[parts + 1] int part_start;
  vector[S] part_share;  vector[parts] part_size;  vector[parts] has_level;
}
transformed data {
  int F = 1 + has_v + has_omega;  // the covariances of mu, v and omega
}
parameters {
  vector[M] alpha;
  array[F] vector<lower=0>[K] sd;
  array[F] cholesky_factor_corr[K] L;
  matrix[N, K] z_mu;
  matrix[S * has_v, K] z_v;
  matrix[S * has_omega, K] x_omega;
}
model {
  array[F] matrix[M, K] root;
  for (f in 1 : F) {
    L[f] ~ covariance(sd[f], basis, wishart, dof, R, sd_rate);
    root[f] = basis * diag_pre_multiply(sd[f], L[f]);
  }
  target += -0.5 * alpha_precision * dot_self(alpha - alpha_mean);
  if (E > 0) contrast_mean ~ normal(contrast * alpha, 1);
  to_vector(z_mu) ~ std_normal();
  matrix[S, M] by_region = rep_matrix(alpha', S);
  if (has_v) {
    to_vector(z_v) ~ std_normal();
    by_region += z_v * root[2]';
  }
  if (has_omega) {
    for (k in 1 : K) {
      vector[S] x = col(x_omega, k);
      vector[parts] means = part_means(x, by_part, part_start, part_share);
      target += -0.5 * icar_quadratic_form(x, link_from, link_to, link_weight);
      means ~ part_means_prior(has_level, part_size);
      by_region += icar(x, means, has_level, part) * col(root[F], k)';
    }
  }

  matrix[N, M] eta = by_region[s] + z_mu * root[1]';
  target += sum(y .* eta) - sum(n .* (is_binomial ? log1p_exp(eta) : exp(eta)));
  for (c in 1 : C) {
    vector[most[c] - least[c] + 1] each;
    for (count in least[c] : most[c]) {
      each[count - least[c] + 1] = poisson_log_lpmf(count | log(people[c]) + eta[area[c], group[c]]);
    }
    target += log_sum_exp(each);
  }
}
