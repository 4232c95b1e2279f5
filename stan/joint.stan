// Joint prevalence (Congdon 2010): a multinomial logit of J categories against a reference,
//
//   phi[person, area] = person terms + age walk + area covariates + lambda v[area] + kappa u[region]
//                       + own[area]
//
// where v and u are unit-scale intrinsic CARs, and own is the sum of E independent normal effects,
// each in a fixed direction. What is sampled is each effect's departure from a Gaussian approximation
// for its posterior given the loadings and the covariances. That is an exact change of variable:
// the preconditioner (core/models/joint/reparameterize) decides only the speed.
functions {
  #include include/age_walk.stan
  #include include/covariance.stan
  #include include/group_effects.stan
  #include include/curves.stan
  #include include/icar.stan
  #include include/softplus.stan

  // For each bin of areas, a column: what own effects leave of the information along `loading`.
  matrix damped(vector loading, matrix own_covariance, vector bin_size) {
    int J = rows(loading);
    matrix[J, rows(bin_size)] left;
    for (b in 1 : rows(bin_size)) {
      matrix[J, J] root = cholesky_decompose(identity_matrix(J) + bin_size[b] * own_covariance);
      left[ : , b] = mdivide_right_tri_low(mdivide_left_tri_low(root, loading)', root)';
    }
    return left;
  }
}
data {
  #include include/curves_data.stan
  int<lower=1> J;  // categories besides the reference
  int<lower=1> N;  // areas
  int<lower=0> R;  // regions; 0 with one level of geography
  int<lower=1> P;  // kinds of person
  int<lower=1> F;  // person terms, the intercept first
  int<lower=1> D;  // person terms and area covariates
  int<lower=0> W;  // waves of the age walk: one fewer than the age bands
  matrix[P, F + W] person_design;  // indicators, then the walk's basis
  matrix[N, D] area_design;        // F columns of zeros, then standardised covariates
  matrix<lower=0>[N, J] area_cases;  // weighted respondents
  matrix<lower=0>[P, J] person_cases;

  // A cell is a pair of an area and a kind of person that has respondents. Most pairs of the busy
  // areas and the common kinds do, so those cells are read off one matrix product.
  int<lower=1> busy;
  int<lower=1> common;
  int<lower=1> packed;
  array[busy] int<lower=1, upper=N> busy_area;
  array[common] int<lower=1, upper=P> common_person;
  array[packed] int<lower=1, upper=busy * common> packed_at;
  vector<lower=0>[packed] packed_total;
  int<lower=0> loose;
  array[loose] int<lower=1, upper=N> loose_area;
  array[loose] int<lower=1, upper=P> loose_person;
  vector<lower=0>[loose] loose_total;

  // The raw field x is an intrinsic CAR (include/icar.stan) in which each part's mean is standard
  // normal. v is x less the means of the parts that have no level.
  int<lower=0> links;
  array[links] int<lower=1, upper=N> link_from;
  array[links] int<lower=1, upper=N> link_to;
  vector<lower=0>[links] link_weight;
  int<lower=1> parts;
  array[N] int<lower=1, upper=parts> part;
  array[N] int<lower=1, upper=N> by_part;
  array[parts + 1] int<lower=1> part_start;
  vector<lower=0>[N] part_share;
  vector<lower=0, upper=1>[parts] has_level;
  matrix[N, R] region_basis;  // u, area by area, from R standard normals

  int<lower=0> E;             // own effects; 0 in the paper's model
  matrix[J, E] own_direction;
  real<lower=0> own_sd_rate;
  vector<lower=0>[D] coefficient_sd;
  real<lower=0> loading_sd;
  int<lower=0, upper=1> wishart;
  real<lower=0> lkj_shape;
  real<lower=0> sd_rate;
  real<lower=0> dof;

  // The preconditioner. In its scores' coordinates, a respondent's information is the identity.
  matrix[J, J] basis;
  matrix[J, J] whiten;  // the inverse of `basis`
  int<lower=1> B;       // bins of areas by their respondents
  vector<lower=0>[B] bin_size;
  vector<lower=0>[B] local_bins;  // shares of the respondents, as are the other *_bins
  matrix[J, J] area_loading_root;
  matrix[J, J] region_loading_root;
  int<lower=1> K;  // patterns of x that are standardised one by one
  matrix[N, K] pattern;
  vector<lower=0>[K] pattern_size;  // respondents behind each
  matrix[K, J] pattern_score;
  matrix<lower=0>[K, B] pattern_bins;
  matrix[K, N] pattern_noise;  // orthonormal rows: the noise that drives the patterns
  matrix[K, K] pattern_leak;   // what that noise would add to them through the local term
  vector<lower=0>[N] local_sd;
  real<lower=0> local_size;
  vector<lower=0>[R] region_size;
  matrix[R, J] region_score;
  matrix<lower=0>[R, B] region_bins;
  matrix[K, R] overlap;  // respondents whom a pattern shares with a column of region_basis
  vector[D * J] coefficient_centre;
  matrix[D * J, D * J] coefficient_root;
  matrix[D * J, W * J] wave_shift;  // how the coefficients make up for the other effects
  matrix[D, K] pattern_shift;
  matrix[D, R] region_shift;
  vector<lower=0>[E] own_knee;
  vector[E] own_centre;
  matrix[E, E] own_root;
  vector<lower=0>[N] area_size;  // respondents
  matrix[N, J] area_score;
  matrix[N, D] area_terms;  // the design, averaged over each area's respondents
  matrix[D, N] area_shift;
  int<lower=1> L;  // orthonormal patterns of own effects that the coefficients can make up for
  matrix[N, L] level;
  real<lower=0> level_size;
  matrix[W * J, W * J] wave_information;
  vector[W * J] wave_score;
  array[J] int<lower=1, upper=J> walk_place;  // each category's row in the walk's covariance
  vector<lower=0, upper=1>[J] walk_clear;     // 1 for the first rows, whose sd is surely not zero
  matrix[J, J] walk_frame;  // lower triangular
  vector[W > 0 ? (J * (J + 1)) %/% 2 : 0] walk_centre;
  matrix[rows(walk_centre), rows(walk_centre)] walk_root;
}
transformed data {
  int J_walk = W > 0 ? J : 0;
  int J_region = R > 0 ? J : 0;
  int J_own = E > 0 ? J : 0;
  array[N] int itself = linspaced_int_array(N, 1, N);
  array[J] int every_row = rep_array(N, J);
  matrix[N, J] area_information = rep_matrix(area_size, J);
  array[J] int walk_order = sort_indices_asc(walk_place);
  matrix[R, K] overlap_squared = square(overlap');
  matrix[J, J] below = rep_matrix(0, J, J);
  array[J * J] int entry_at = rep_array(1, J * J);
  for (j in 2 : J) {
    for (k in 1 : (j - 1)) {
      below[j, k] = 1;
      entry_at[(k - 1) * J + j] = J + ((j - 1) * (j - 2)) %/% 2 + k;
    }
  }
  // Spreads a J x J matrix over the entries of to_vector(waves) that belong to one wave.
  array[W * J] int category_of;
  matrix[W * J, W * J] same_wave;
  for (a in 1 : (W * J)) {
    category_of[a] = walk_place[(a - 1) %/% W + 1];
    for (b in 1 : (W * J)) {
      same_wave[a, b] = (a - 1) % W == (b - 1) % W;
    }
  }
}
parameters {
  vector[J] area_loading_noise;
  vector[J_region] region_loading_noise;
  vector[rows(walk_centre)] walk_noise;
  vector[W * J] wave_noise;
  vector[D * J] coefficient_noise;
  vector[R] region_noise;
  vector[N] area_noise;
  vector[E] own_sd_noise;
  matrix[N, J_own] own_noise;
  vector<lower=0>[V] curve_sd;
}
transformed parameters {
  vector[J] lambda = area_loading_root * area_loading_noise;
  vector[J] kappa = rep_vector(0, J);
  vector[R] region_normal;
  vector[N] x;
  vector[J_walk] walk_sd;  // this and the next are in the order of walk_place
  matrix[J_walk, J_walk] walk_correlation;  // its Cholesky factor
  matrix[W, J] waves;
  matrix[D, J] coefficients;
  vector[E] own_sd;
  matrix[N, J_own] own;
  real log_jacobian;
  {
    matrix[J, J] own_covariance = rep_matrix(0, J, J);
    matrix[J, J] own_factor = own_covariance;
    if (E > 0) {
      own_sd = softplus_lp(own_centre + own_root * own_sd_noise, own_knee);
      own_covariance = tcrossprod(diag_post_multiply(whiten * own_direction, own_sd));
      own_factor = cholesky_decompose(own_covariance);
    }
    vector[J] area_loading = whiten * lambda;
    matrix[J, B] along = damped(area_loading, own_covariance, bin_size);
    vector[B] by_bin = along' * area_loading;
    real information = dot_product(local_bins, by_bin);  // of one respondent about v
    vector[K] pattern_information = pattern_bins * by_bin;
    vector[K] precision = 1 + pattern_information .* pattern_size;
    vector[K] centre = rows_dot_product(pattern_score, pattern_bins * along') ./ precision;
    real local_scale = inv_sqrt(1 + information * local_size);
    vector[D * J] shift = rep_vector(0, D * J);
    log_jacobian = (N - K) * log(local_scale) - 0.5 * sum(log(precision));

    if (R > 0) {
      // u with the patterns integrated out, then the patterns given u.
      kappa = region_loading_root * region_loading_noise;
      vector[J] region_loading = whiten * kappa;
      matrix[J, B] region_along = damped(region_loading, own_covariance, bin_size);
      vector[B] region_by_bin = region_along' * region_loading;
      vector[R] region_information = region_bins * region_by_bin;
      vector[K] gain = sqrt(pattern_information / information);
      vector[R] shared = dot_product(area_loading, region_along * local_bins)
                         * sqrt(region_information / dot_product(local_bins, region_by_bin));
      vector[R] region_precision = 1 + region_information .* region_size
                                   - square(shared) .* (overlap_squared * (square(gain) ./ precision));
      vector[R] on_region = rows_dot_product(region_score, region_bins * region_along')
                       - shared .* (overlap' * (gain .* centre));
      region_normal = on_region ./ region_precision + region_noise ./ sqrt(region_precision);
      log_jacobian += -0.5 * sum(log(region_precision));
      centre = centre - gain .* (overlap * (shared .* region_normal)) ./ precision;
      shift = shift + to_vector((region_shift * region_normal) * kappa');
    }

    vector[K] noise = pattern_noise * area_noise;
    vector[K] amount = centre + noise ./ sqrt(precision);
    x = pattern * (amount - local_scale * (pattern_leak * noise))
        + local_scale * (local_sd .* area_noise);
    shift = shift + to_vector((pattern_shift * amount) * lambda');

    if (E > 0) {
      vector[N] v = x - (part_means(x, by_part, part_start, part_share) .* (1 - has_level))[part];
      matrix[N, J] rest = v * area_loading' - area_terms * (to_matrix(shift, D, J) * whiten');
      if (R > 0) {
        rest += (region_basis * region_normal) * (whiten * kappa)';
      }
      vector[J] stretch = sqrt(1 + level_size * square(diagonal(own_factor)));
      matrix[N, J] xi = own_noise + level * diag_post_multiply(level' * own_noise, stretch - 1);
      log_jacobian += L * sum(log(stretch));
      own = innovations_lp(xi, own_factor, rest, itself, area_information, area_score, every_row)
            * (basis * own_factor)';
      shift = shift + to_vector(area_shift * own);
    }

    if (W > 0) {
      // Clear rows of the covariance's Cholesky factor are the inverse of a free triangle. The
      // others have a log sd and partial correlations. Then the Jacobian goes on from the
      // factor's entries to the sds and correlations.
      vector[rows(walk_centre)] free = walk_centre + walk_root * walk_noise;
      vector[J] log_clear = walk_clear .* free[1 : J];
      vector[J] log_rest = free[1 : J] - log_clear;
      matrix[J, J] entries = below .* to_matrix(free[entry_at], J, J);
      matrix[J, J] triangle = diag_pre_multiply(walk_clear, entries) + diag_matrix(exp(log_clear));
      matrix[J, J] partial = tanh(diag_pre_multiply(1 - walk_clear, entries));
      matrix[J, J] log_unexplained = log1m(square(partial));
      matrix[J, J] log_left = 0.5 * log_unexplained * below';
      matrix[J, J] step_root = walk_frame * mdivide_left_tri_low(
        triangle, diag_pre_multiply(exp(log_rest), (partial + identity_matrix(J)) .* exp(log_left)));
      walk_sd = sqrt(rows_dot_self(step_root));
      walk_correlation = diag_pre_multiply(inv(walk_sd), step_root);
      log_jacobian += -sum(walk_clear) * sum(log_clear) + sum(log_unexplained)
                      + sum((below - identity_matrix(J)) .* log_left)
                      + dot_product(linspaced_vector(J, 1, J), log_rest - log(walk_sd))
                      + sum(log(diagonal(step_root)));

      matrix[J, J] inverse_root = mdivide_left_tri_low(step_root, identity_matrix(J));
      matrix[J, J] walk_precision = crossprod(inverse_root);
      matrix[W * J, W * J] root = cholesky_decompose(
        wave_information + same_wave .* walk_precision[category_of, category_of]);
      vector[W * J] flat = mdivide_right_tri_low(
        (mdivide_left_tri_low(root, wave_score) + wave_noise)', root)';
      waves = to_matrix(flat, W, J);
      log_jacobian += -sum(log(diagonal(root)));
      shift = shift + wave_shift * flat;
    }
    vector[D * J] unit = coefficient_noise;
    if (V > 0) {
      unit = with_curves_lp(coefficient_noise, coefficient_centre - shift,
                            (inv_square(curve_sd) - inv_square(curve_peak))[curve_of],
                            curve_reader, curve_variance, curve_directions, curve_gain);
    }
    coefficients = to_matrix(coefficient_centre + coefficient_root * unit - shift, D, J);
  }
}
model {
  vector[parts] part_mean = part_means(x, by_part, part_start, part_share);
  vector[N] v = x - (part_mean .* (1 - has_level))[part];
  matrix[N, J] area_term = area_design * coefficients + v * lambda';
  matrix[P, J] person_term = person_design[ : , 1 : F] * coefficients[1 : F];
  target += log_jacobian;

  target += -0.5 * dot_self(part_mean);
  if (links > 0) {
    target += -0.5 * icar_quadratic_form(x, link_from, link_to, link_weight);
  }
  lambda ~ normal(0, loading_sd);
  if (V > 0) {
    to_vector(coefficients) ~ normal(0, to_vector(rep_matrix(coefficient_sd, J)) + curve_columns * curve_sd);
    target += -curve_rate * sum(curve_sd);
  } else {
    to_vector(coefficients) ~ normal(0, to_vector(rep_matrix(coefficient_sd, J)));
  }
  if (R > 0) {
    region_normal ~ std_normal();
    kappa ~ normal(0, loading_sd);
    area_term = area_term + (region_basis * region_normal) * kappa';
  }
  if (E > 0) {
    target += -own_sd_rate * sum(own_sd);
    area_term = area_term + own;
  }
  if (W > 0) {
    walk_correlation ~ covariance(walk_sd, wishart, lkj_shape, sd_rate, dof, identity_matrix(J));
    waves[ : , walk_order] ~ walk(diag_pre_multiply(walk_sd, walk_correlation));
    person_term = person_term + person_design[ : , (F + 1) : (F + W)] * waves;
  }

  // exp(phi) is an area's factor times a person's, so no cell needs an exponential of its own.
  matrix[N, J] area_odds = exp(area_term);
  matrix[P, J] person_odds = exp(person_term);
  vector[packed] odds = to_vector(area_odds[busy_area] * person_odds[common_person]')[packed_at];
  target += sum(area_cases .* area_term) + sum(person_cases .* person_term)
            - dot_product(packed_total, log(1 + odds));
  if (loose > 0) {
    target += -dot_product(
      loose_total, log(1 + rows_dot_product(area_odds[loose_area], person_odds[loose_person])));
  }
}
