// Joint prevalence (Congdon 2010): a multinomial logit of J categories against a reference,
//
//   phi[j] = alpha[j] + beta[j][race] + gamma[j][education] + eta[j][age] + delta[j] x[county]
//            + lambda[j] v[county] + kappa[j] u[state] + own[county, j]
//
// v and u are intrinsic CARs, and lambda[1] = kappa[1] = 1. The paper has no own effects.
functions {
  #include reference/parts.stan
}
data {
  int J;
  int M;                     // cells of respondents
  matrix[M, J] cases;        // weighted
  vector[M] total;           // with the reference category
  int D;
  matrix[M, D] design;       // for alpha, beta, gamma and delta
  vector[D] coefficient_sd;

  int A;  array[M] int age;
  matrix[A, A - 1] walk;     // from standard normals to a walk of unit steps that sums to zero
  int wishart;

  int N;  array[M] int area; // areas, their neighbours, and the map's parts
  int links;  array[links] int link_from;  array[links] int link_to;  vector[links] link_weight;
  int parts;  array[N] int part;  array[N] int by_part;  array[parts + 1] int part_start;
  vector[N] part_share;  vector[parts] part_size;  vector[parts] has_level;
  int R;  array[M] int region;
  matrix[R, R] car_root;     // a square root of the covariance of the regions' unit CAR

  int E;                     // own effects, each of which moves the log odds in one direction
  matrix[J, E] own_direction;
}
parameters {
  matrix[D, J] coefficients;
  matrix[A - 1, J] z_eta;
  vector<lower=0>[J] sd_eta;
  cholesky_factor_corr[J] L_eta;
  real<lower=0> sigma_v;
  real<lower=0> sigma_u;
  vector[J - 1] lambda_rest;
  vector[J - 1] kappa_rest;
  vector[N] x_v;
  vector[R] z_u;
  vector<lower=0>[E] sd_own;
  matrix[N * (E > 0), J] z_own;
}
transformed parameters {
  vector[J] sigma_lambda = sigma_v * append_row(1, lambda_rest);  // loadings on a unit factor
  vector[J] sigma_kappa = sigma_u * append_row(1, kappa_rest);
}
model {
  matrix[J, J] I = identity_matrix(J);
  vector[parts] means = part_means(x_v, by_part, part_start, part_share);
  target += -0.5 * icar_quadratic_form(x_v, link_from, link_to, link_weight);
  means ~ part_means_prior(has_level, part_size);
  z_u ~ std_normal();
  // The loadings on unit factors are standard normal. The last term is their Jacobian.
  target += -0.5 * (dot_self(sigma_lambda) + dot_self(sigma_kappa)) + (J - 1) * log(sigma_v * sigma_u);
  to_vector(z_eta) ~ std_normal();
  L_eta ~ covariance(sd_eta, I, wishart, J, I, 4.6);

  vector[M] v = icar(x_v, means, has_level, part)[area];
  vector[M] u = (car_root * z_u)[region];
  matrix[A, J] eta = walk * z_eta * diag_pre_multiply(sd_eta, L_eta)';
  matrix[N * (E > 0), J] own;
  if (E > 0) {
    sd_own ~ exponential(4.6);
    to_vector(z_own) ~ std_normal();
    own = z_own * cholesky_decompose(tcrossprod(diag_post_multiply(own_direction, sd_own)))';
  }
  vector[M] odds = rep_vector(1, M);
  for (j in 1 : J) {
    vector[M] phi = design * col(coefficients, j) + col(eta, j)[age] + sigma_lambda[j] * v
                    + sigma_kappa[j] * u;
    if (E > 0) {
      phi += col(own, j)[area];
    }
    col(coefficients, j) ~ normal(0, coefficient_sd);
    target += dot_product(col(cases, j), phi);
    odds += exp(phi);
  }
  target += -dot_product(total, log(odds));
}
