// Prevalence by region and kind of person (Congdon 2009), for one level of the split field:
//
//   log p = alpha + beta[group] + eta[education] + gamma[age, group] + kappa poverty[county]
//           + delta[urbanity[county]] + w[state, group]
//
// gamma is a random walk over age and w a field over regions, both correlated across groups.
functions {
  #include reference/parts.stan
}
data {
  int logit_link;            // otherwise log
  int C;                     // cells of respondents
  vector[C] cases;           // weighted
  vector[C] noncases;

  int F;                     // fixed effects: alpha and the area terms, then the person terms
  int persons;  array[C] int person;  matrix[persons, F] x_person;
  int places;  array[C] int place;  int F_place;  matrix[places, F_place] x_place;
  vector[F] fixed_mean;
  vector[F] fixed_sd;

  int A;                     // ages
  int G_walk;                // groups
  array[C] int age_group;    // a position in gamma, by columns
  matrix[A, A - 1] walk;     // from standard normals to a walk of unit steps that sums to zero

  int N;                     // regions
  int G;                     // columns of w: the groups in model 3, one in model 2, none in model 1
  array[C] int region_group; // a position in w, by columns
  int field;                 // 1 adaptive Leroux (the paper's), 2 Leroux, 3 BYM2
  matrix[N, N] W;            // link weights
  int linked;                // regions with a neighbour; an isolate's lambda is 0
  matrix[N, linked] to_regions;
  matrix[N, N] car;          // BYM2: the covariance of the scaled intrinsic CAR

  int wishart;
  vector[2] sd_rate;         // these three are for gamma, then for w
  vector[2] dof;
  vector[2] scale;
}
parameters {
  vector[F] fixed;
  matrix[A - 1, G_walk] z_gamma;
  vector<lower=0>[G_walk] sd_gamma;
  cholesky_factor_corr[G_walk] L_gamma;
  matrix[N, G] z_w;
  vector<lower=0>[G] sd_w;
  cholesky_factor_corr[max(G, 1)] L_w;
  vector<lower=0.5, upper=5>[2 * (field == 1)] nu;          // uniform
  vector<lower=0, upper=1>[linked * (field == 1)] lambda_linked;
  vector<lower=0, upper=1>[field > 1] rho;                  // uniform
}
transformed parameters {
  matrix[N, G] w;
  if (G > 0) {
    matrix[N, G] z = z_w * diag_pre_multiply(sd_w, L_w)';
    vector[N] neighbours = W * rep_vector(1, N);
    if (field == 3) {
      w = cholesky_decompose((1 - rho[1]) * identity_matrix(N) + rho[1] * car) * z;
    } else {
      matrix[N, N] Q;
      if (field == 1) {
        vector[N] lambda = to_regions * lambda_linked;
        Q = diag_matrix(1 - lambda + lambda .* neighbours) - W .* (lambda * lambda');
      } else {
        Q = diag_matrix(1 - rho[1] + rho[1] * neighbours) - rho[1] * W;
      }
      w = mdivide_right_tri_low(z', cholesky_decompose(Q))';  // its columns have the precision Q
    }
  }
}
model {
  matrix[G_walk, G_walk] I_walk = identity_matrix(G_walk);
  matrix[A, G_walk] gamma = walk * z_gamma * diag_pre_multiply(sd_gamma, L_gamma)';
  vector[C] eta = (x_person * fixed)[person] + (x_place * head(fixed, F_place))[place]
                  + to_vector(gamma)[age_group];
  fixed ~ normal(fixed_mean, fixed_sd);
  to_vector(z_gamma) ~ std_normal();
  L_gamma ~ covariance(sd_gamma, I_walk, wishart, dof[1], scale[1] * I_walk, sd_rate[1]);
  if (G > 0) {
    matrix[G, G] I = identity_matrix(G);
    eta += to_vector(w)[region_group];
    to_vector(z_w) ~ std_normal();
    L_w ~ covariance(sd_w, I, wishart, dof[2], scale[2] * I, sd_rate[2]);
  }
  if (field == 1) {
    lambda_linked ~ beta(nu[1], nu[2]);
  }
  if (logit_link) {
    target += dot_product(cases, log_inv_logit(eta)) + dot_product(noncases, log1m_inv_logit(eta));
  } else {
    target += dot_product(cases, eta) + dot_product(noncases, log1m_exp(eta));
  }
}
