// Counts by area and by period, age or outcome: y[i, t] ~ Poisson(E[i, t] exp(eta[i, t])),
//
//   eta[i, t] = alpha + x[i, t] beta + gamma[t] + b[i] + delta[i, t]
//
// gamma is a random walk, b is the lasting map of area.stan, and delta is Knorr-Held's (2000)
// interaction or an autoregression of maps. Ages have an alpha each, and no gamma. Outcomes have an
// alpha each, and for b + delta their own maps, mixed by the root of a covariance.
functions {
  #include reference/parts.stan
  #include include/observations.stan
  #include include/sd_prior.stan

  // Each row walks by its steps, and is then brought to sum to zero.
  matrix random_walks(matrix steps, vector step_sd) {
    int T = cols(steps) + 1;
    matrix[rows(steps), T] walks = rep_matrix(0, rows(steps), T);
    for (t in 2 : T) {
      walks[ : , t] = col(walks, t - 1) + step_sd[t - 1] * col(steps, t - 1);
    }
    return walks - rep_matrix(walks * rep_vector(inv(T), T), T);
  }
}
data {
  int N;  int T;             // areas, and levels of the axis; cells go level after level
  int family;
  vector[N * T] y;           // as in area.stan
  vector[N * T] exposure;
  int C;  array[C] int censored;  array[C + 1] int term_starts;
  vector[term_starts[C + 1]] terms;  vector[term_starts[C + 1]] term_base;

  int A;                     // intercepts: 1, or T
  int P;  matrix[N * T, P] X;
  real alpha_mean;  real alpha_sd;  real beta_mean;  real beta_sd;

  // 0 autoregressive, 1 to 4 Knorr-Held's types, 5 none, 6 an autoregression from zero with no
  // lasting map (Rushworth, Lee and Mitchell 2014), 7 outcomes
  int kind;
  int has_trend;
  vector[T] time;            // from 1
  vector[T - 1] step_sd;     // as the root of each gap, and giving a walk a typical sd of 1
  int smoother;              // as in area.stan
  int S;  matrix[S, 4] sd_terms;                  // the smoother's sds, then delta's, then gamma's
  int R;  vector[R] share_a;  vector[R] share_b;  // the smoother's rho, then the persistence
  int wishart;  real dof;  matrix[T, T] scale;  real sd_rate;
  vector[(smoother == 3) * N] lambda;

  int links;  array[links] int link_from;  array[links] int link_to;  vector[links] link_weight;
  int parts;  array[N] int part;  array[N] int by_part;  array[parts + 1] int part_start;
  vector[N] part_share;  vector[parts] part_size;  vector[parts] has_level;
}
transformed data {
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
  int M = (kind == 7) * T;
  int whole = (kind <= 5) + (kind == 0 || kind >= 6) * T;  // maps of the smoother's kind
  int F = whole + (kind == 3) * T + (kind == 4) * (T - 1);
  int mixed = (smoother <= 1) * whole;
  int U = mixed + (kind == 1) * T + (kind == 2) * (T - 1);
}
parameters {
  vector<lower=0>[S] sigma;
  vector<lower=0, upper=1>[R] share;
  vector<lower=0>[M] outcome_sd;
  cholesky_factor_corr[max(M, 1)] L;
  vector[A] alpha;
  vector[P] beta;
  matrix[has_trend, T - 1] trend_steps;
  matrix[N, F] x;            // structured, of unit scale
  matrix[N, U] theta;        // unstructured, of unit scale
}
transformed parameters {
  vector[N * T] eta;
  {
    matrix[N, F] phi = x;
    if (smoother <= 2) {
      for (f in 1 : F) {
        phi[ : , f] = icar(col(x, f), part_means(col(x, f), by_part, part_start, part_share), has_level, part);
      }
    }
    real spread = 1;
    matrix[N, whole] maps = phi[ : , 1 : whole];
    if (smoother == 1) {
      spread = hypot(sigma[1], sigma[2]);
      maps = (sigma[1] * maps + sigma[2] * theta[ : , 1 : mixed]) / spread;
    } else if (kind != 7) {
      spread = sigma[1];
    }
    if (smoother == 0) {
      maps = sqrt(share[1]) * maps + sqrt(1 - share[1]) * theta[ : , 1 : mixed];
    }

    matrix[N, T] effects = rep_matrix(0, N, T);
    if (kind == 0) {
      effects[ : , 1] = col(maps, 2);
      for (t in 2 : T) {
        real left = share[R] ^ (time[t] - time[t - 1]);
        effects[ : , t] = left * col(effects, t - 1) + sqrt(1 - square(left)) * col(maps, t + 1);
      }
    } else if (kind == 1) {
      effects = theta[ : , mixed + 1 : U];
    } else if (kind == 2) {
      effects = random_walks(theta[ : , mixed + 1 : U], step_sd);
    } else if (kind == 3) {
      effects = phi[ : , 2 : F];
    } else if (kind == 4) {
      effects = random_walks(phi[ : , 2 : F], step_sd);
    } else if (kind == 6) {
      effects[ : , 1] = spread * col(maps, 1);
      for (t in 2 : T) {
        real left = share[R] ^ (time[t] - time[t - 1]);
        effects[ : , t] = left * col(effects, t - 1)
                          + spread * sqrt((1 - square(left)) / (1 - square(share[R]))) * col(maps, t);
      }
    } else if (kind == 7) {
      effects = maps * diag_pre_multiply(outcome_sd, L)';
    }
    if (kind <= 5) {
      effects = rep_matrix(spread * col(maps, 1), T) + sigma[S - has_trend] * effects;
    }
    if (has_trend) {
      effects += rep_matrix(sigma[S] * row(random_walks(trend_steps, step_sd), 1), N);
    }
    if (A == 1) {
      eta = alpha[1] + to_vector(effects);
    } else {
      eta = to_vector(rep_matrix(alpha', N) + effects);
    }
    if (P > 0) {
      eta += X * beta;
    }
  }
}
model {
  for (f in 1 : F) {
    vector[N] field = col(x, f);
    if (smoother <= 2) {
      target += -0.5 * icar_quadratic_form(field, link_from, link_to, link_weight);
      part_means(field, by_part, part_start, part_share) ~ part_means_prior(has_level, part_size);
    } else if (smoother == 3) {
      target += 0.5 * sum(log(1 - share[1] + share[1] * lambda)) - 0.5 * (1 - share[1]) * dot_self(field)
                - 0.5 * share[1] * icar_quadratic_form(field, link_from, link_to, link_weight);
    } else {
      field ~ std_normal();
    }
  }
  to_vector(theta) ~ std_normal();
  to_vector(trend_steps) ~ std_normal();
  alpha ~ normal(alpha_mean, alpha_sd);
  beta ~ normal(beta_mean, beta_sd);
  share ~ beta(share_a, share_b);
  if (kind == 7) {
    L ~ covariance(outcome_sd, identity_matrix(T), wishart, dof, scale, sd_rate);
  } else {
    sigma ~ sd_prior(sd_terms);
  }
  eta ~ observations(y, exposure, family);
  if (C > 0) {
    target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
  }
}
