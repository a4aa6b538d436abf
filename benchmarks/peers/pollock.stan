// The base model of the pollock study. Parameters are on the same unconstrained scale as Baranov's.
functions {
  // Squared deviations from the mean: log residuals with the best catchability taken out.
  real centred_squares(vector residuals) {
    return dot_self(residuals) - square(sum(residuals)) / rows(residuals);
  }
  real squares_log_density(real squares, int count, real scale) {
    return -0.5 * squares / square(scale) - count * log(scale);
  }
}
data {
  int A;
  int Y;
  int S;  // scalars
  int P;  // those that are estimated
  int T;
  int U;
  int N;
  int B;
  int lag;
  int family[S];  // 0 fixed, 1 normal, 2 lognormal, 3 beta
  matrix[S, 2] prior;
  vector[A] ages;
  int m_block[A, Y];  // Positions count from zero.
  matrix[A, Y] spawning_weight;
  matrix[A, Y] catch_weight;
  matrix[A, Y] acoustic_weight;
  vector[Y] log_catch;
  int trawl_year[T];
  vector[T] log_trawl;
  int acoustic_year[U];
  vector[U] log_acoustic;
  int sample_gear[N];
  int sample_year[N];
  int sample_bins[N];
  int group[N, A];
  matrix[N, B] log_proportion;
}
transformed data {
  int m_place[Y, A];
  int trawl_place[A];
  int starts[N, B] = rep_array(0, N, B);
  int ends[N, B];
  int ratios[2] = {0, 0};
  for (a in 1:A) {
    trawl_place[a] = 14 + min(a, 4);
    for (y in 1:Y) m_place[y, a] = 19 + m_block[a, y];
  }
  for (i in 1:N) {
    ratios[sample_gear[i] + 1] += sample_bins[i] - 1;
    for (a in 1:A) {
      int bin = group[i, a] + 1;
      if (bin > 0) {
        if (starts[i, bin] == 0) starts[i, bin] = a;
        ends[i, bin] = a;
      }
    }
  }
}
parameters {
  vector[P] free;
  vector[A - 1] log_initial;
  vector[Y] log_f;
  vector[Y] log_recruits;
}
model {
  // 1 R0, 2 steepness, 3 recruitment SD, 4-5 initial F and SD, 6-7 the prior on F, 8-9 selectivity,
  // 10-12 SDs of catch and indices, 13-14 SDs of ages, 15-18 survey selectivity, 19 on M.
  vector[S] p;
  vector[A] selectivity;
  vector[A] trawl;
  vector[A] numbers;
  vector[Y + lag] spawners;
  vector[Y] landed;
  vector[A] caught[Y];
  vector[A] surveyed[Y];
  vector[T] trawled;
  vector[U] sounded;
  vector[N] squares[2] = rep_array(rep_vector(0, N), 2);
  real b0;
  int next = 1;
  for (i in 1:S) {
    if (family[i] == 0) {
      p[i] = prior[i, 1];
    } else {
      real raw = free[next];
      next += 1;
      if (family[i] == 3) {
        p[i] = inv_logit(raw);
        target += prior[i, 1] * log_inv_logit(raw) + prior[i, 2] * log1m_inv_logit(raw);
      } else {
        p[i] = family[i] == 1 ? raw : exp(raw);
        raw ~ normal(prior[i, 1], prior[i, 2]);
      }
    }
  }
  selectivity = inv_logit(log(19) / p[9] * (ages - p[8]));
  trawl = p[trawl_place];
  {
    vector[A] m = p[m_place[1]];
    vector[A] z = m + p[4] * selectivity;
    vector[A] unfished = exp(m - cumulative_sum(m));
    vector[A] log_fished = log(p[1]) + z - cumulative_sum(z);
    unfished[A] /= -expm1(-m[A]);
    log_fished[A] -= log1m_exp(-z[A]);
    b0 = p[1] * dot_product(unfished, col(spawning_weight, 1));
    log_initial ~ normal(tail(log_fished, A - 1), p[5]);
  }
  numbers = append_row(p[1], exp(log_initial));
  spawners[1:lag] = rep_vector(dot_product(numbers, col(spawning_weight, 1)), lag);
  for (y in 1:Y) {
    vector[A] fishing = exp(log_f[y]) * selectivity;
    vector[A] z = p[m_place[y]] + fishing;
    vector[A] half_year = exp(-0.5 * z);
    vector[A] middle;
    vector[A] alive;
    numbers[1] = exp(log_recruits[y]);
    spawners[y + lag] = dot_product(numbers, col(spawning_weight, y));
    middle = numbers .* half_year;
    alive = middle .* half_year;
    caught[y] = (numbers - alive) .* fishing ./ z;
    surveyed[y] = middle .* trawl;
    landed[y] = dot_product(caught[y], col(catch_weight, y));
    numbers[2:A] = head(alive, A - 1);
    numbers[A] += alive[A];
  }
  log_recruits ~ normal(
    log(4 * p[2] * p[1] * head(spawners, Y) ./ (b0 * (1 - p[2]) + (5 * p[2] - 1) * head(spawners, Y))), p[3]
  );
  log_f ~ normal(log(p[6]), p[7]);
  log_catch ~ normal(log(landed), p[10]);
  for (i in 1:T) trawled[i] = sum(surveyed[trawl_year[i] + 1]);
  for (i in 1:U) sounded[i] = dot_product(surveyed[acoustic_year[i] + 1], col(acoustic_weight, acoustic_year[i] + 1));
  target += squares_log_density(centred_squares(log_trawl - log(trawled)), T, p[11]);
  target += squares_log_density(centred_squares(log_acoustic - log(sounded)), U, p[12]);
  for (i in 1:N) {
    int bins = sample_bins[i];
    vector[A] raw = sample_gear[i] ? surveyed[sample_year[i] + 1] : caught[sample_year[i] + 1];
    vector[bins] pooled;
    for (b in 1:bins)
      pooled[b] = starts[i, b] == ends[i, b] ? raw[starts[i, b]] : sum(segment(raw, starts[i, b], ends[i, b] - starts[i, b] + 1));
    squares[sample_gear[i] + 1, i] = centred_squares(head(log_proportion[i], bins)' - log(pooled));
  }
  for (gear in 1:2) target += squares_log_density(sum(squares[gear]), ratios[gear], p[12 + gear]);
}
