// Prevalence from a survey (Congdon 2009):
//
//   link(p) = fixed effects + walk[age, group] + w[region, group],  w ~ N(0, Q^-1 (x) Sigma)
//
// With few regions Q is dense. The sparse form serves thousands, with a Leroux or a BYM2 field.
functions {
  #include include/covariance.stan
  #include include/correlated_effects.stan
  #include include/curves.stan
  #include include/icar.stan
}
data {
  #include include/curves_data.stan
  // The effects are one vector: F fixed ones, then the age walk's waves, then the regional field.
  // A cell's linear predictor is the sum of a person's term and a site's (a place, for one group).
  int<lower=0, upper=1> logit_link;
  int<lower=1> F;
  int<lower=1> waves;      // one fewer than the age bands; 1 where there is no walk
  int<lower=0> G_walk;     // the walk's columns; 0 where there is none
  int<lower=0> N;          // regions
  int<lower=0> G;          // the field's columns; 0 where there is none
  int<lower=1> persons;
  matrix[persons, F + waves * G_walk] x_person;
  int<lower=1> places;
  int<lower=1, upper=F> F_place;  // the intercept and the area terms, which come first
  matrix[places, F_place] x_place;
  int<lower=1> sites;
  array[sites] int<lower=1, upper=places> site_place;
  array[sites] int<lower=1> site_field;  // a position in the field, by columns

  // The weighted log likelihood is the sum of cases * eta, which is linear in the effects, and of
  // non-cases * log(1 - p) under the log link, or of -(cases + non-cases) * log(1 + odds).
  vector[F + waves * G_walk + N * G] case_totals;
  int<lower=0> cells;
  array[cells] int<lower=1, upper=persons> cell_person;
  array[cells] int<lower=1, upper=sites> cell_site;
  vector<lower=0>[cells] cell_weight;
  // Under the log link, the cells whose p could come near 1 are kept apart, and handled with care.
  real<lower=0, upper=1> knee;
  int<lower=0> nears;
  array[nears] int<lower=1, upper=persons> near_person;
  array[nears] int<lower=1, upper=sites> near_site;
  vector<lower=0>[nears] near_cases;
  vector<lower=0>[nears] near_noncases;

  vector[F] fixed_prior_mean;
  vector<lower=0>[F] fixed_prior_sd;
  int<lower=0, upper=1> wishart;  // see covariance.stan
  real<lower=0> lkj_shape;
  real<lower=0> walk_sd_rate;
  real<lower=0> field_sd_rate;
  real<lower=0> field_dof;
  real<lower=0> field_scale;

  // A Gaussian approximation of the likelihood. It changes the sampler's speed, never the posterior.
  vector[F] fixed_centre;
  matrix[F, F] fixed_root;
  matrix[F, waves * G_walk + N * G] fixed_shear;  // how the fixed effects make up for the others
  array[G_walk] matrix[waves, waves] walk_information;
  matrix[waves, G_walk] walk_score;
  matrix[N, G] field_score;
  int<lower=0, upper=1> dense;
  array[G * dense] matrix[N, N] field_information;
  matrix<lower=0>[N * (1 - dense), G] field_diagonal;  // the same, in the sparse form

  int<lower=0, upper=1> adaptive;  // the field: at most one of these three is 1
  int<lower=0, upper=1> leroux;
  int<lower=0, upper=1> bym2;
  vector<lower=0>[N] neighbours;   // each region's sum of link weights
  int<lower=0> eigens;             // of Leroux's Laplacian, or of BYM2's dense covariance
  vector[eigens] eigenvalues;
  vector[eigens] eigen_shares;     // see core/graph/spectrum.py

  // The dense form.
  matrix[N * dense, N * dense] eigenvectors;
  matrix[N * dense, N * dense] W;        // link weights
  int<lower=0, upper=N> linked;          // under the adaptive field, regions that have a neighbour
  matrix[N * dense, linked] to_regions;  // puts their values in place, and zero for an isolate

  // The sparse form: see include/icar.stan.
  int<lower=0> links;
  array[links] int<lower=1, upper=N> link_from;
  array[links] int<lower=1, upper=N> link_to;
  vector<lower=0>[links] link_weight;
  int<lower=0> parts;
  array[N * (1 - dense)] int<lower=1, upper=parts> part;
  array[N * (1 - dense)] int<lower=1, upper=N> by_part;
  array[parts + 1] int<lower=1> part_start;
  vector<lower=1>[parts] part_size;
  vector<lower=0>[N * (1 - dense)] part_share;
  vector<lower=0, upper=1>[parts] has_level;
}
parameters {
  vector[F] fixed_raw;
  matrix[waves, G_walk] walk_raw;
  vector[G_walk] walk_sd_raw;
  cholesky_factor_corr[max(G_walk, 1)] walk_corr;
  matrix[N, G] field_raw;
  vector[G] field_sd_raw;
  cholesky_factor_corr[max(G, 1)] field_corr;
  vector<lower=0, upper=1>[leroux + bym2] mix;  // Leroux's lambda or BYM2's rho; uniform
  vector<lower=0.5, upper=5>[2 * adaptive] nu;  // uniform
  vector[linked] lambda_raw;
  matrix[N * (1 - dense), G * bym2] smooth_raw;
  vector<lower=0>[V] curve_sd;
}
transformed parameters {
  vector[F + waves * G_walk + N * G] effects;
  vector[G_walk] walk_sd = signed_sds(walk_sd_raw, wishart);
  vector[G] field_sd = signed_sds(field_sd_raw, wishart);
  vector[N * adaptive] lambda;
  real field_density = 0;  // of the sparse form, with the Jacobian of its standardisation
  if (G > 0 && dense) {
    matrix[N, N] Q = identity_matrix(N);
    real log_determinant = 0;
    if (adaptive) {
      lambda = to_regions * inv_logit(beta_logits_lp(lambda_raw, nu[1], nu[2]));
      Q = diag_matrix(1 - lambda + lambda .* neighbours) - W .* (lambda * lambda');
      log_determinant = 2 * sum(log(diagonal(cholesky_decompose(Q))));
    } else if (leroux + bym2 > 0) {
      vector[N] log_values = (leroux - bym2) * log(1 - mix[1] + mix[1] * eigenvalues);
      Q = tcrossprod(diag_post_multiply(eigenvectors, exp(0.5 * log_values)));
      log_determinant = sum(log_values);
    }
    effects[(F + waves * G_walk + 1) : ] = to_vector(
      correlated_effects_lp(field_raw, Q, log_determinant,
                            diag_pre_multiply(field_sd, field_corr), field_information, field_score));
  } else if (G > 0) {
    matrix[G, G] L = diag_pre_multiply(field_sd, field_corr);
    matrix[N, G] w = rep_matrix(0, N, G);
    real spatial = bym2 ? 0 : mix[1];
    real share = bym2 ? sqrt(1 - mix[1]) : 1;
    for (g in 1 : G) {
      if (bym2) {
        // Each part's raw mean, which the intrinsic CAR leaves free, serves as the part's level.
        vector[N] raw = smooth_raw[ : , g];
        vector[parts] level = part_means(raw, by_part, part_start, part_share) .* sqrt(part_size);
        vector[N] phi = raw + (level .* (has_level - inv_sqrt(part_size)))[part];
        field_density += -0.5 * (icar_quadratic_form(raw, link_from, link_to, link_weight)
                                 + dot_self(level));
        w += phi * (sqrt(mix[1]) * L[ : , g])';
      }
      // As in correlated_effects_lp, but region by region.
      real scale = share * L[g, g];
      vector[N] r = inv_sqrt(1 - spatial + spatial * neighbours
                             + square(scale) * field_diagonal[ : , g]);
      vector[N] score = field_score[ : , g] - field_diagonal[ : , g] .* w[ : , g];
      vector[N] theta = r .* (field_raw[ : , g] + scale * r .* score);
      field_density += sum(log(r)) - 0.5 * (1 - spatial) * dot_self(theta);
      if (!bym2) {
        field_density += 0.5 * dot_product(eigen_shares, log(1 - spatial + spatial * eigenvalues))
                         - 0.5 * spatial * icar_quadratic_form(theta, link_from, link_to, link_weight);
      }
      w += theta * (share * L[ : , g])';
    }
    effects[(F + waves * G_walk + 1) : ] = to_vector(w);
  }
  // Given the field in its place at the end of `effects`, fills in the walk and the fixed effects.
  if (G_walk > 0) {
    effects[(F + 1) : (F + waves * G_walk)] = to_vector(
      correlated_effects_lp(walk_raw, identity_matrix(waves), 0,
                            diag_pre_multiply(walk_sd, walk_corr), walk_information, walk_score));
  }
  {
    vector[F] centre = fixed_centre;
    vector[F] unit = fixed_raw;
    if (G_walk + G > 0) {
      centre -= fixed_shear * tail(effects, waves * G_walk + N * G);
    }
    if (V > 0) {
      unit = with_curves_lp(fixed_raw, centre,
                            (inv_square(curve_sd) - inv_square(curve_peak))[curve_of],
                            curve_reader, curve_variance, curve_directions, curve_gain);
    }
    effects[1 : F] = centre + fixed_root * unit;
  }
}
model {
  real sign = logit_link ? 1 : -1;
  vector[persons] person = x_person * head(effects, F + waves * G_walk);
  vector[sites] site = (x_place * head(effects, F_place))[site_place];
  if (G > 0) {
    site += tail(effects, N * G)[site_field];
  }
  target += dot_product(case_totals, effects);
  if (cells > 0) {
    // Multiplying exponentials, in place of an exponential for each cell, is four times as fast.
    target += -sign * dot_product(cell_weight, log(1 + (sign * exp(person))[cell_person]
                                                       .* exp(site)[cell_site]));
  }
  if (nears > 0) {
    // A case's p is capped at 1, as in the paper. A non-case's log(1 - p) follows its tangent past
    // the knee: a wall at p = 1 would end every trajectory that met it as a divergence.
    vector[nears] eta = person[near_person] + site[near_site];
    vector[nears] past = 0.5 * (eta - log(knee) + abs(eta - log(knee)));
    target += dot_product(near_noncases, log1p(-exp(eta - past)) - knee / (1 - knee) * past)
              - 0.5 * dot_product(near_cases, eta + abs(eta));
  }

  if (V > 0) {
    head(effects, F) ~ normal(fixed_prior_mean, fixed_prior_sd + curve_columns * curve_sd);
    target += -curve_rate * sum(curve_sd);
  } else {
    head(effects, F) ~ normal(fixed_prior_mean, fixed_prior_sd);
  }
  if (G_walk > 0) {
    walk_corr ~ signed_covariance(walk_sd_raw, wishart, lkj_shape, walk_sd_rate, G_walk, 1);
  }
  if (G > 0) {
    field_corr ~ signed_covariance(field_sd_raw, wishart, lkj_shape, field_sd_rate, field_dof,
                                   field_scale);
  }
  target += field_density;
}
