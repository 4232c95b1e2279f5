// Counts by area and by a second axis of periods, ages or outcomes:
//
//   eta = levels + X slopes + phi (field_basis field_root)' + theta (noise_basis noise_root)'
//
// Each column of theta is standard normal, and each of phi is the unit field of area.stan. The
// bases are those in which the posterior nearly falls apart by column. As in area.stan, all is
// sampled as departures from a Laplace fit, by an exact change of variable.
functions {
  #include include/covariance.stan
  #include include/icar.stan
  #include include/observations.stan
  #include include/sd_prior.stan
  #include include/second_axis.stan
  #include include/smoothers.stan
}
data {
  #include include/curves_data.stan
  int<lower=1> N; // areas
  int<lower=2> T; // levels of the axis; cells go level after level
  int<lower=0, upper=1> family;
  vector[N * T] y;
  vector<lower=0>[N * T] exposure;
  int<lower=0> C; // censored counts
  array[C] int<lower=1, upper=N * T> censored;
  array[C + 1] int<lower=0> term_starts;
  vector<lower=0>[term_starts[C + 1]] terms;
  vector[term_starts[C + 1]] term_base;

  int<lower=0> P; // covariates
  matrix[N * T, P] X;
  vector[T + P] coefficient_mean; // the levels, then the slopes
  matrix[T + P, T + P] coefficient_covariance; // without the trend and the curves

  // 0 autoregressive, 1 to 4 Knorr-Held's types, 5 none, 6 begun from zero, 7 any covariance
  int<lower=0, upper=7> kind;
  int<lower=0, upper=4> smoother;
  int<lower=0> S; // sds: the smoother's, the change's, the trend's
  matrix[S, 4] sd_terms;
  int<lower=0> R; // shares: the smoother's rho, the persistence
  vector<lower=0>[R] share_a;
  vector<lower=0>[R] share_b;
  vector[T] time;
  matrix[T, T] walk;
  int<lower=0, upper=1> has_trend;
  int<lower=0, upper=1> wishart; // see covariance_lpdf
  real<lower=0> lkj_shape;
  real<lower=0> sd_rate;
  real<lower=0> dof;
  matrix[T, T] scale_root;

  // The K columns of phi, end to end.
  int<lower=1> K;
  int<lower=0> links;
  array[links] int<lower=1, upper=N * K> link_from;
  array[links] int<lower=1, upper=N * K> link_to;
  vector<lower=0>[links] link_weight;
  int<lower=1> G; // groups: an intrinsic field's parts, or the whole of a proper field
  array[N * K] int<lower=1, upper=G> group;
  array[N * K] int<lower=1, upper=N * K> by_group;
  array[G + 1] int<lower=1> group_start;
  vector<lower=0>[N * K] group_share;
  vector<lower=0, upper=1>[G] has_level;
  int<lower=0> M; // quadrature nodes for Q's eigenvalues; none for an intrinsic field
  vector<lower=0>[M] eigenvalue;
  vector[M] eigenvalue_share;

  // The preconditioner (core/models/cells/reparameterize). Values that it treats alike share a bin.
  int<lower=1> H;
  vector[H] peak;
  matrix[H, H] hyper_root;
  matrix[T + P, T + P] information_root;
  matrix[T + P, 1 + H] score_path;
  matrix[T, K] field_basis;
  matrix[K, T] field_inverse;
  vector<lower=0>[K] field_knot;
  int<lower=1> B;
  array[N * K] int<lower=1, upper=B> bin;
  array[B] int<lower=1, upper=K> bin_column;
  vector<lower=0>[B] w;
  vector<lower=0>[B] degree;
  vector[N * K] z;
  matrix[N * K, 1 + H + P] phi_path;
  vector[N * K] phi_bend;
  vector[N * K] phi_offset;
  matrix[K, T] level_loading;
  matrix<lower=0>[K, B] bin_sizes;
  array[G] int<lower=1, upper=K> group_column;
  vector<lower=0>[G] idle_share;
  int<lower=0> J; // smooth patterns, which the prior alone would leave very wide
  matrix[N, J] patterns;
  matrix<lower=0>[J * K, 4] pattern_terms;
  array[J * K] int<lower=1, upper=K> pattern_column;
  real<lower=0> stretch;
  int<lower=0> L; // columns of theta
  matrix[T, L] noise_basis;
  matrix[L, T] noise_inverse;
  matrix[K, L] noise_of_field;
  matrix[T, L] noise_projection;
  int<lower=0> D;
  array[N * L] int<lower=1, upper=D> noise_bin;
  array[D] int<lower=1, upper=L> noise_bin_column;
  vector<lower=0>[D] noise_w;
  vector<lower=0>[D] noise_bin_size;
  matrix[N * L, 1 + H] theta_path;
}
transformed data {
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
  matrix[T + P, T] of_levels = identity_matrix(T + P)[ : , 1 : T];
  matrix[T, T] ones = rep_matrix(1, T, T);
  matrix[J, N] patterns_across = patterns';
  vector[B] bin_size = (ones_row_vector(K) * bin_sizes)';
  vector[N * L] noise_weight = noise_w[noise_bin];
  vector[G] zero_sum = 1 - has_level;
}
parameters {
  vector[H] hyper_raw;
  vector[T + P] coefficient_raw;
  vector[N * K] phi_raw;
  vector[N * L] theta_raw;
  vector<lower=0>[V] curve_sd;
}
model {
  vector[H] free = peak + hyper_root * hyper_raw;
  vector[H] stated = free;
  if (kind == 0) {
    stated = with_persistence(free, 1 + (smoother == 1));
  }
  vector[R] shares = inv_logit(stated[S + 1 : S + R]);
  if (R > 0) {
    target += dot_product(share_a, log_inv_logit(stated[S + 1 : S + R]))
              + dot_product(share_b, log1m_inv_logit(stated[S + 1 : S + R]));
  }
  vector[3] scales;
  matrix[T, T] field;
  matrix[T, T] noise;
  matrix[T, T] of_all_areas = rep_matrix(0, T, T);
  if (kind == 7) {
    vector[T] sds = exp(free[R + 1 : R + T]);
    matrix[T, T] correlations = correlation_root(free[R + T + 1 : H], T);
    correlations ~ covariance(sds, wishart, lkj_shape, sd_rate, dof, scale_root);
    target += sum(free[R + 1 : R + T]) + correlation_log_volume(free[R + T + 1 : H], T);
    matrix[T, T] whole = tcrossprod(diag_pre_multiply(sds, correlations));
    scales = scales_of(smoother, ones_vector(1), shares);
    field = square(scales[1]) * whole;
    noise = square(scales[2]) * whole;
  } else {
    vector[S] sigma = exp(stated[1 : S]);
    sigma ~ sd_prior(sd_terms);
    target += sum(stated[1 : S]);
    scales = scales_of(smoother, sigma, shares);
    real change = square(sigma[S - has_trend]);
    matrix[T, T] lasting = ones;
    if (kind == 0) {
      lasting += change / dot_self(scales[1 : 2]) * autoregression(shares[R], time, 0);
    } else if (kind == 6) {
      lasting = autoregression(shares[R], time, 1);
    }
    field = square(scales[1]) * lasting;
    noise = square(scales[2]) * lasting;
    if (kind == 1) {
      noise += change * identity_matrix(T);
    } else if (kind == 2) {
      noise += change * walk;
    } else if (kind == 3) {
      field += change * identity_matrix(T);
    } else if (kind == 4) {
      field += change * walk;
    }
    if (has_trend) {
      of_all_areas = square(sigma[S]) * walk;
    }
  }
  real spatial = scales[3];
  if (M > 0) {
    of_all_areas += field / (N * (1 - spatial)); // a proper field's overall mean
  }
  vector[1 + H] curves = append_row(1, inv_logit(free - peak) - 0.5);

  matrix[T + P, T + P] prior = coefficient_covariance + of_levels * of_all_areas * of_levels';
  if (V > 0) {
    prior += diag_matrix(curve_columns * square(curve_sd));
    target += -curve_rate * sum(curve_sd);
  }
  matrix[T + P, T + P] prior_root = cholesky_decompose(prior);
  matrix[T + P, T + P] schur_root
    = cholesky_decompose(identity_matrix(T + P) + crossprod(information_root * prior_root));
  matrix[T + P, T + P] spread = mdivide_left_tri_low(schur_root, identity_matrix(T + P))';
  matrix[T + P, T + P] root = prior_root * spread;
  vector[T + P] standard = spread * (coefficient_raw + root' * (score_path * curves));
  target += -0.5 * dot_self(standard) - sum(log(diagonal(schur_root)));
  vector[T + P] coefficients = coefficient_mean + prior_root * standard;
  vector[T + P] departure = root * coefficient_raw;

  matrix[K, K] field_root = root_in_basis(field, field_inverse);
  vector[K] field_sd = diagonal(field_root);
  matrix[L, L] noise_root;
  vector[B] informed = w;
  if (L > 0) {
    noise_root = root_in_basis(noise, noise_inverse);
    informed = w ./ (1 + square(noise_of_field * diagonal(noise_root))[bin_column] .* w);
  }
  vector[B] precision = 1 + spatial * (degree - 1) + square(field_sd)[bin_column] .* informed;
  vector[B] gain = field_sd[bin_column] ./ precision;
  target += -0.5 * dot_product(bin_size, log(precision));

  vector[N * K] stretched = phi_raw;
  if (J > 0) {
    vector[J * K] shared = (1 - spatial) * pattern_terms[ : , 1]
                           + square(field_sd)[pattern_column] .* pattern_terms[ : , 2];
    vector[J * K] widening = sqrt(1 + stretch * (shared + spatial * pattern_terms[ : , 3])
                                      ./ (shared + spatial * pattern_terms[ : , 4]));
    target += sum(log(widening));
    stretched += to_vector(patterns * (to_matrix(widening - 1, J, K)
                                       .* (patterns_across * to_matrix(phi_raw, N, K))));
  }
  vector[N * K] loose = inv_sqrt(precision)[bin] .* stretched + (gain .* informed)[bin] .* z
                        + gain[bin] .* (phi_path * append_row(curves, departure[T + 1 : T + P]))
                        + (gain ./ (1 + square(field_sd) ./ field_knot)[bin_column])[bin] .* phi_bend
                        - (gain .* (level_loading * departure[1 : T])[bin_column])[bin] .* phi_offset;

  // A mean that is subtracted is never used: any proper prior will do.
  vector[G] means = part_means(loose, by_group, group_start, group_share);
  means ~ normal(0, inv_sqrt(has_level + zero_sum .* idle_share .* (bin_sizes * precision)[group_column]));
  vector[N * K] phi = loose - (zero_sum .* means)[group];
  if (links > 0) {
    target += -0.5 * spatial * icar_quadratic_form(phi, link_from, link_to, link_weight);
  }
  if (M > 0) {
    target += 0.5 * K * dot_product(eigenvalue_share, log(1 - spatial + spatial * eigenvalue))
              - 0.5 * (1 - spatial) * dot_self(phi);
  }

  vector[N * T] eta = to_vector(rep_matrix(coefficients[1 : T]', N)
                                + to_matrix(phi, N, K) * (field_basis * field_root)');
  if (P > 0) {
    eta += X * coefficients[T + 1 : T + P];
  }
  if (L > 0) {
    vector[D] noise_sd = diagonal(noise_root)[noise_bin_column];
    vector[D] kept = inv(1 + square(noise_sd) .* noise_w);
    vector[N * L] left = theta_path * curves
                         - noise_weight .* to_vector(to_matrix(eta, N, T) * noise_projection);
    vector[N * L] theta = sqrt(kept)[noise_bin] .* theta_raw + (noise_sd .* kept)[noise_bin] .* left;
    target += 0.5 * dot_product(noise_bin_size, log(kept)) - 0.5 * dot_self(theta);
    eta += to_vector(to_matrix(theta, N, L) * (noise_basis * noise_root)');
  }
  eta ~ observations(y, exposure, family);
  if (C > 0) {
    target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
  }
}
