// Counts (Johnson 2004) or estimates (Fay and Herriot 1979) by area, with the linear predictor
// eta = X gamma + field * phi + noise * theta. Theta is standard normal, and phi has precision
// (1 - spatial) I + spatial Q, with Q the graph's Laplacian.
//
// Gamma, phi and theta are sampled as departures from where a Laplace fit expects them under the
// current scales, in units of their expected spread. That is an exact change of variable:
// a poor preconditioner would slow the sampler, but could not move the posterior.
//
// The next line lets CmdStan keep each vector's values in one block, which it does only if no
// vector is built with [], append_row or ?:, or from scalars and data without rep_vector, or is read
// by element in a loop. One such vector slows all that it touches. tests/engines checks this.
// stanc: --O1
functions {
  #include include/curves.stan
  #include include/icar.stan
  #include include/observations.stan
  #include include/sd_prior.stan
  #include include/smoothers.stan
}
data {
  #include include/curves_data.stan
  int<lower=1> N; // areas, sorted by group
  int<lower=0, upper=2> family;
  vector[N] y;
  vector<lower=0>[N] exposure;
  int<lower=0> C; // censored counts
  array[C] int<lower=1, upper=N> censored;
  array[C + 1] int<lower=0> term_starts;
  vector<lower=0>[term_starts[C + 1]] terms;
  vector[term_starts[C + 1]] term_base;
  int<lower=0> O; // open-ended estimates
  array[O] int<lower=1, upper=N> open_ended;
  vector[O] open_limit;
  vector[O] open_slope;

  int<lower=1> P; // the intercept, then the covariates
  matrix[N, P] X;
  vector[P] gamma_mean;
  vector<lower=0>[P] gamma_sd; // 0 for a curve's

  int<lower=0, upper=4> smoother;
  int<lower=0, upper=1> heavy; // each area's effect is over sqrt(kappa ~ gamma(nu / 2, nu / 2))
  vector<lower=0>[2] nu_prior; // its least value, and the rate of an exponential beyond that
  int<lower=1, upper=2> S; // standard deviations
  matrix[S, 4] sigma_prior;
  int<lower=0, upper=1> R; // mixing parameters
  vector<lower=0>[2] rho_prior;

  int<lower=0> links;
  array[links] int<lower=1, upper=N> link_from;
  array[links] int<lower=1, upper=N> link_to;
  vector<lower=0>[links] link_weight;
  int<lower=1> K; // groups: an intrinsic field's parts, or the whole of a proper field
  array[K] int<lower=1, upper=N> group_last;
  array[N] int<lower=1, upper=K> group;
  vector<lower=0, upper=1>[K] has_level; // standard normal; the other groups average zero
  int<lower=0> M; // quadrature nodes for Q's eigenvalues, less one zero; none for an intrinsic field
  vector<lower=0>[M] eigenvalue;
  vector[M] eigenvalue_share;

  // The preconditioner (core/models/area/reparameterize). Areas that it treats alike share a bin.
  int<lower=1> B;
  array[N] int<lower=1, upper=B> bin;
  vector<lower=0>[B] w; // the precision of a Gaussian approximation of the likelihood
  vector[N] z; // and its centre
  vector<lower=0>[B] borrowed; // the precision that phi has from other areas, at spatial = 1
  matrix[N, P] X_phi; // the part of X that phi can offset
  vector[N] z_phi; // z less the other part
  vector<lower=0>[3] knots; // of the curves that follow the scales
  matrix[P, 6] gamma_path;
  matrix<lower=0>[P, 3] gamma_variance;
  matrix[P, P] gamma_root;
  matrix[N, 6 + P] phi_path;
  int<lower=0> J; // directions in which phi is unusually uncertain
  matrix[N, J] stretch_onto;
  matrix[J, N] stretch_along;
  vector<lower=0>[K] idle_sd; // for the mean that a zero-sum group leaves unused
}
transformed data {
  int noisy = smoother <= 1;
  vector[K] group_size = rep_vector(0, K);
  vector[B] bin_size = rep_vector(0, B);
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
  array[K] int previous_last = append_array({1}, group_last)[1 : K];
  vector[K] has_previous = append_row(0, rep_vector(1, K - 1));
  matrix[N, 6] phi_by_curve = phi_path[ : , 1 : 6];
  matrix[N, P] phi_by_gamma = phi_path[ : , 7 : 6 + P];
  for (i in 1 : N) {
    group_size[group[i]] += 1;
    bin_size[bin[i]] += 1;
  }
}
parameters {
  vector<lower=0>[S] sigma;
  vector<lower=0, upper=1>[R] rho;
  vector[P] gamma_raw;
  vector[N] phi_raw;
  vector[noisy * N] theta_raw;
  vector[heavy * N] kappa_raw;
  vector<lower=0>[heavy] nu_excess;
  vector<lower=0>[V] curve_sd;
}
model {
  vector[3] scales = scales_of(smoother, sigma, rho);
  real field = scales[1];
  real noise = scales[2];
  real spatial = scales[3];

  vector[6] curves = rep_vector(1, 6);
  curves[2] = field / (square(field) + knots[1]);
  curves[3] = field / (square(field) + knots[2]);
  curves[4] = field / (square(field) + knots[3]);
  curves[5] = curves[3] * spatial;
  curves[6] = field / (square(field) + square(noise) + knots[2]);
  vector[P] gamma_spread = sqrt(gamma_variance[ : , 1]
                                + rep_vector(square(field), P) .* gamma_variance[ : , 2]
                                + rep_vector(square(noise), P) .* gamma_variance[ : , 3]);
  vector[P] gamma_unit = gamma_raw;
  if (V > 0) {
    gamma_unit = with_curves_lp(gamma_raw, gamma_path * curves,
                                (inv_square(curve_sd) - inv_square(curve_peak))[curve_of],
                                curve_reader, curve_variance, curve_directions, curve_gain);
    target += -curve_rate * sum(curve_sd);
  }
  vector[P] gamma = gamma_path * curves + gamma_spread .* (gamma_root * gamma_unit);

  vector[B] kept = inv(1 + rep_vector(square(noise), B) .* w);
  vector[B] own = field * kept .* w;
  vector[B] phi_variance = inv(1 + rep_vector(spatial, B) .* (borrowed - 1) + field * own);
  vector[N] stretched = phi_raw;
  if (J > 0) {
    stretched = phi_raw + stretch_onto * (stretch_along * phi_raw);
  }
  vector[N] loose = sqrt(phi_variance)[bin] .* stretched
                    + phi_variance[bin] .* (phi_by_curve * curves + phi_by_gamma * gamma_unit)
                    + (phi_variance .* own)[bin] .* (z_phi - X_phi * gamma);
  target += sum(log(gamma_spread)) + 0.5 * dot_product(bin_size, log(phi_variance));

  vector[N] running = cumulative_sum(loose);
  vector[K] means = (running[group_last] - has_previous .* running[previous_last]) ./ group_size;
  vector[N] phi = loose - (means .* (1 - has_level))[group];
  real typical_sd = sqrt(dot_product(bin_size, phi_variance) / N);
  means ~ normal(0, has_level + (1 - has_level) .* idle_sd * typical_sd);
  if (links > 0) {
    target += -0.5 * spatial * icar_quadratic_form(phi, link_from, link_to, link_weight);
  }
  vector[P] absorbed = rep_vector(0, P);
  if (M > 0) {
    target += 0.5 * dot_product(eigenvalue_share, log(1 - spatial + spatial * eigenvalue))
              - 0.5 * (1 - spatial) * dot_self(phi);
    absorbed[1] = square(field) / (N * (1 - spatial)); // a proper field's overall mean
  }

  vector[N] eta = X * gamma + field * phi;
  if (heavy) {
    real half_nu = 0.5 * (nu_prior[1] + nu_excess[1]);
    vector[N] log_kappa = inv_sqrt(half_nu) * kappa_raw;
    vector[N] tail_scale = exp(-0.5 * log_kappa);
    vector[N] spread = noise * tail_scale;
    vector[N] left = inv(1 + square(spread) .* w[bin]);
    eta += field * ((tail_scale - 1) .* phi);
    vector[N] own_theta = sqrt(left) .* theta_raw + spread .* left .* w[bin] .* (z - eta);
    target += 0.5 * sum(log(left)) - 0.5 * dot_self(own_theta)
              + half_nu * sum(log_kappa - exp(log_kappa))
              + N * ((half_nu - 0.5) * log(half_nu) - lgamma(half_nu)) - nu_prior[2] * nu_excess[1];
    eta += spread .* own_theta;
  } else if (noisy) {
    vector[N] theta = sqrt(kept)[bin] .* theta_raw + (noise * kept .* w)[bin] .* (z - eta);
    target += 0.5 * dot_product(bin_size, log(kept)) - 0.5 * dot_self(theta);
    eta += noise * theta;
  }

  if (V > 0) {
    absorbed += curve_columns * square(curve_sd);
  }
  gamma ~ normal(gamma_mean, sqrt(square(gamma_sd) + absorbed));
  sigma ~ sd_prior(sigma_prior);
  if (R > 0) {
    rho ~ beta(rho_prior[1], rho_prior[2]);
  }
  eta ~ observations(y, exposure, family);
  if (O > 0) {
    target += open_ended_lpdf(eta[open_ended] | open_limit, open_slope);
  }
  if (C > 0) {
    target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
  }
}
