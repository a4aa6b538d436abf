// Catch at length: two sexes, fleets as pulses conditioned on landings, and a random walk in M.
// Growth is fixed, so the age-length key and retention are data. Cells run over ages within sexes.

template <class Type>
Type halibut(objective_function<Type> *objective) {
  DATA_IVECTOR(family);
  DATA_MATRIX(prior);
  DATA_MATRIX(landings);  // fleet by year, in the order that the fleets fish
  DATA_VECTOR(timing);
  DATA_SCALAR(survey_timing);
  DATA_VECTOR(mean_length);
  DATA_VECTOR(weight);
  DATA_VECTOR(spawning_weight);
  DATA_ARRAY(retention);  // cell by year by fleet
  DATA_VECTOR(release_mortality);
  DATA_MATRIX(key);    // length bin by cell
  DATA_IVECTOR(dome);  // Gears are the fleets and then the surveys.
  DATA_IVECTOR(by_weight);
  DATA_IVECTOR(index_gear);
  DATA_IVECTOR(index_year);
  DATA_VECTOR(log_index);
  DATA_IVECTOR(first_year);  // of each gear's lengths
  DATA_IVECTOR(last_year);
  DATA_IVECTOR(sample_gear);
  DATA_IVECTOR(sample_sex);  // 0 female, 1 male, 2 both
  DATA_IVECTOR(sample_year);
  DATA_IVECTOR(sample_bins);
  DATA_VECTOR(sample_precision);
  DATA_IMATRIX(group);
  DATA_MATRIX(log_proportion);
  DATA_IVECTOR(ratio_gear);
  DATA_IVECTOR(ratio_year);
  DATA_IVECTOR(ratio_bin);
  DATA_VECTOR(log_ratio);
  PARAMETER_VECTOR(free);
  PARAMETER_VECTOR(m_steps);
  PARAMETER_VECTOR(log_recruits);

  enum { UNFISHED, STEEPNESS, RECRUIT_SD, MEAN_RECRUITS, MEAN_SD, INITIAL_RECRUITS, M, STEP_SD = M + 2, ANCHOR,
         ANCHOR_SD, MAX_F, SHORTFALL_SD, GEARS };
  enum { HALF, SPREAD, PLATEAU, FALL, CORRELATION, PER_GEAR };
  Type nll = 0.5 * (m_steps * m_steps).sum();
  vector<Type> p = scalars(free, family, prior, nll);
  int C = mean_length.size(), A = C / 2, Y = log_recruits.size(), F = timing.size(), G = dome.size();

  matrix<Type> selectivity(C, G);
  for (int g = 0; g < G; g++) {
    vector<Type> own = p.segment(GEARS + PER_GEAR * g, PER_GEAR);
    Type falling = own(HALF) + own(SPREAD) + own(PLATEAU) + own(FALL);
    for (int c = 0; c < C; c++) {
      selectivity(c, g) = logistic(mean_length(c), own(HALF), own(SPREAD));
      if (dome(g)) selectivity(c, g) *= logistic(-mean_length(c), -falling, own(FALL));
    }
  }

  vector<Type> walk(Y), numbers(C);
  walk(0) = 1;
  for (int y = 1; y < Y; y++) walk(y) = walk(y - 1) * exp(p(STEP_SD) * m_steps(y - 1));
  for (int s = 0; s < 2; s++) {
    Type mean = p(M + s) * walk.sum() / Type(Y), survival = exp(-mean);
    nll += 0.5 * square(log(mean / p(ANCHOR)) / p(ANCHOR_SD));
    numbers(s * A) = 0.5;
    for (int a = 1; a < A; a++) numbers(s * A + a) = numbers(s * A + a - 1) * survival;
    numbers(s * A + A - 1) /= 1 - survival;
  }
  Type per_recruit = (numbers * spawning_weight).sum(), h = p(STEEPNESS);
  Type alpha = 4 * h * p(UNFISHED) / per_recruit / (5 * h - 1), beta = p(UNFISHED) * (1 - h) / (5 * h - 1);
  Type spawners = p(INITIAL_RECRUITS) * per_recruit, cap = 1 - exp(-p(MAX_F)), room = 0.1 * cap;
  numbers *= p(INITIAL_RECRUITS);

  // M is the same at all ages, so it is applied once a year and enters each pulse as one factor for each sex.
  std::vector<matrix<Type> > selected(G, matrix<Type>(C, Y));
  for (int y = 0; y < Y; y++) {
    nll += 0.5 * square((log_recruits(y) - log(alpha * spawners / (beta + spawners))) / p(RECRUIT_SD));
    nll += 0.5 * square((log_recruits(y) - log(p(MEAN_RECRUITS))) / p(MEAN_SD));
    numbers(0) = numbers(A) = 0.5 * exp(log_recruits(y));
    spawners = (numbers * spawning_weight).sum();
    auto meet = [&](int g, Type time) {
      for (int s = 0; s < 2; s++) {
        Type alive = exp(-time * p(M + s) * walk(y));
        for (int c = s * A; c < (s + 1) * A; c++) selected[g](c, y) = numbers(c) * alive * selectivity(c, g);
      }
    };
    for (int f = 0, surveyed = 0; f <= F; f++) {
      if (!surveyed && (f == F || asDouble(timing(f)) >= asDouble(survey_timing))) {
        for (int g = F; g < G; g++) meet(g, survey_timing);
        surveyed = 1;
      }
      if (f == F) break;
      meet(f, timing(f));
      Type available = 0;
      for (int c = 0; c < C; c++) available += selected[f](c, y) * (retention(c, y, f) * weight(c));
      Type wanted = landings(f, y) / available, excess = wanted - (cap - room);
      excess = CppAD::CondExpGt(excess, Type(0), excess, Type(0));
      Type rate = CppAD::CondExpGt(excess, Type(0), cap - room * room / (room + excess), wanted);
      nll += 0.5 * square(log((landings(f, y) + 1e-9) / (rate * available + 1e-9)) / p(SHORTFALL_SD));
      for (int c = 0; c < C; c++) {
        Type killed = retention(c, y, f) + (1 - retention(c, y, f)) * release_mortality(f);
        numbers(c) *= 1 - rate * (selectivity(c, f) * killed);
      }
    }
    for (int s = 0; s < 2; s++) {
      Type alive = exp(-p(M + s) * walk(y));
      int last = s * A + A - 1;
      numbers(last) = (numbers(last) + numbers(last - 1)) * alive;
      for (int c = last - 1; c > s * A; c--) numbers(c) = numbers(c - 1) * alive;
    }
  }

  // Every SD takes the value that fits best.
  auto profiled = [&](Type squares, int count) {
    if (count) nll += 0.5 * Type(count) * log(squares / Type(count));
  };
  for (int g = 0; g < G; g++) {
    Type sum = 0, squares = 0;
    int count = 0;
    for (int i = 0; i < index_gear.size(); i++) {
      if (index_gear(i) != g) continue;
      vector<Type> fish = selected[g].col(index_year(i));
      Type residual = log_index(i) - log(by_weight(g) ? (fish * weight).sum() : fish.sum());
      sum += residual;
      squares += square(residual);
      count++;
    }
    if (count) profiled(squares - square(sum) / Type(count), count);

    // Dense products go to Eigen as one operation each, in place of a million on the tape.
    int first = first_year(g), years = last_year(g) - first + 1;
    matrix<Type> at_length[3];
    for (int s = 0; s < 2; s++)
      at_length[s] = atomic::matmul(matrix<Type>(key.middleCols(s * A, A)),
                                    matrix<Type>(selected[g].block(s * A, first, A, years)));
    at_length[2] = at_length[0] + at_length[1];

    squares = 0;
    count = 0;
    for (int i = 0; i < ratio_gear.size(); i++) {
      if (ratio_gear(i) != g) continue;
      int bin = ratio_bin(i), y = ratio_year(i) - first;
      squares += square(log_ratio(i) - log(at_length[0](bin, y) / at_length[2](bin, y)));
      count++;
    }
    profiled(squares, count);

    // Whitening the AR(1) errors gives Francis's (2014) quadratic form and determinant without a matrix.
    Type rho = p(GEARS + PER_GEAR * g + CORRELATION), remainder = 1 - rho * rho, by_sex[3] = {0, 0, 0};
    Type share = (1 - rho) / (1 + rho);
    int ratios[3] = {0, 0, 0};
    for (int i = 0; i < sample_gear.size(); i++) {
      if (sample_gear(i) != g) continue;
      int s = sample_sex(i), steps = sample_bins(i) - 1;
      vector<Type> raw = at_length[s].col(sample_year(i) - first);
      vector<Type> errors = log_errors(raw, group, log_proportion, i, steps + 1);
      vector<Type> later = errors.tail(steps) - rho * errors.head(steps);
      Type information = 1 + Type(steps) * share, total = errors(0) + later.sum() / (1 + rho);
      by_sex[s] += sample_precision(i) *
                   (square(errors(0)) + (later * later).sum() / remainder - square(total) / information);
      ratios[s] += steps;
      nll += 0.5 * log(information);
    }
    nll += 0.5 * Type(ratios[0] + ratios[1] + ratios[2]) * log(remainder);
    for (int s = 0; s < 3; s++) profiled(by_sex[s], ratios[s]);
  }
  return nll;
}
