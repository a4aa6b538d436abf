// Catch at age: one fleet with estimated F, blocks of M, a trawl survey with ages and an acoustic index.

template <class Type>
Type pollock(objective_function<Type> *objective) {
  DATA_IVECTOR(family);
  DATA_MATRIX(prior);
  DATA_VECTOR(ages);
  DATA_IMATRIX(m_block);  // Matrices are age by year, unless they hold samples.
  DATA_MATRIX(spawning_weight);
  DATA_MATRIX(catch_weight);
  DATA_MATRIX(acoustic_weight);
  DATA_VECTOR(log_catch);
  DATA_IVECTOR(trawl_year);
  DATA_VECTOR(log_trawl);
  DATA_IVECTOR(acoustic_year);
  DATA_VECTOR(log_acoustic);
  DATA_IVECTOR(sample_gear);  // 0 for the fishery, 1 for the trawl survey
  DATA_IVECTOR(sample_year);
  DATA_IVECTOR(sample_bins);
  DATA_IMATRIX(group);
  DATA_MATRIX(log_proportion);
  PARAMETER_VECTOR(free);
  PARAMETER_VECTOR(log_initial);
  PARAMETER_VECTOR(log_f);
  PARAMETER_VECTOR(log_recruits);

  enum { R0, STEEPNESS, RECRUIT_SD, INITIAL_F, INITIAL_SD, F_MEDIAN, F_SD, HALF, SPREAD, CATCH_SD, TRAWL_SD,
         ACOUSTIC_SD, AGES_SD, TRAWL_AT_AGE = AGES_SD + 2, M = TRAWL_AT_AGE + 4 };
  Type nll = 0;
  vector<Type> p = scalars(free, family, prior, nll);
  int A = ages.size(), Y = log_f.size(), lag = int(asDouble(ages(0)));

  vector<Type> selectivity(A), trawl(A), unfished(A), fished(A);
  for (int a = 0; a < A; a++) {
    selectivity(a) = logistic(ages(a), p(HALF), p(SPREAD));
    trawl(a) = p(TRAWL_AT_AGE + std::min(a, 3));
  }
  unfished(0) = fished(0) = 1;
  for (int a = 0; a < A; a++) {
    Type natural = exp(-p(M + m_block(a, 0))), total = natural * exp(-p(INITIAL_F) * selectivity(a));
    if (a < A - 1) {
      unfished(a + 1) = unfished(a) * natural;
      fished(a + 1) = fished(a) * total;
    } else {
      unfished(a) /= 1 - natural;
      fished(a) /= 1 - total;
    }
  }
  vector<Type> numbers(A), first_weight = spawning_weight.col(0), spawners(Y + lag);
  numbers(0) = p(R0);
  for (int a = 1; a < A; a++) {
    numbers(a) = exp(log_initial(a - 1));
    nll += 0.5 * square((log_initial(a - 1) - log(p(R0) * fished(a))) / p(INITIAL_SD)) + log(p(INITIAL_SD));
  }
  for (int y = 0; y < lag; y++) spawners(y) = (numbers * first_weight).sum();
  Type b0 = p(R0) * (unfished * first_weight).sum(), h = p(STEEPNESS);
  Type alpha = 4 * h * p(R0) / (5 * h - 1), beta = b0 * (1 - h) / (5 * h - 1);

  matrix<Type> caught(A, Y), surveyed(A, Y);
  Type recruit_squares = 0, catch_squares = 0, f_squares = 0;
  for (int y = 0; y < Y; y++) {
    numbers(0) = exp(log_recruits(y));
    Type f = exp(log_f(y)), landed = 0, biomass = 0;
    vector<Type> alive(A);
    for (int a = 0; a < A; a++) {
      Type fishing = f * selectivity(a), z = p(M + m_block(a, y)) + fishing, half_year = exp(-0.5 * z);
      Type middle = numbers(a) * half_year;
      alive(a) = middle * half_year;
      caught(a, y) = (numbers(a) - alive(a)) * fishing / z;
      surveyed(a, y) = middle * trawl(a);
      landed += caught(a, y) * catch_weight(a, y);
      biomass += numbers(a) * spawning_weight(a, y);
    }
    spawners(y + lag) = biomass;
    for (int a = 1; a < A; a++) numbers(a) = alive(a - 1);
    numbers(A - 1) += alive(A - 1);
    recruit_squares += square(log_recruits(y) - log(alpha * spawners(y) / (beta + spawners(y))));
    catch_squares += square(log_catch(y) - log(landed));
    f_squares += square(log_f(y) - log(p(F_MEDIAN)));
  }
  auto normal = [&](Type squares, int count, Type sd) { nll += 0.5 * squares / square(sd) + Type(count) * log(sd); };
  normal(recruit_squares, Y, p(RECRUIT_SD));
  normal(catch_squares, Y, p(CATCH_SD));
  normal(f_squares, Y, p(F_SD));

  vector<Type> residuals = log_trawl;
  for (int i = 0; i < residuals.size(); i++) residuals(i) -= log(surveyed.col(trawl_year(i)).sum());
  normal(centred_squares(residuals), residuals.size(), p(TRAWL_SD));
  vector<Type> sounded = log_acoustic;
  for (int i = 0; i < sounded.size(); i++)
    sounded(i) -= log((surveyed.col(acoustic_year(i)).array() * acoustic_weight.col(acoustic_year(i)).array()).sum());
  normal(centred_squares(sounded), sounded.size(), p(ACOUSTIC_SD));

  Type squares[2] = {0, 0};
  int ratios[2] = {0, 0};
  for (int i = 0; i < sample_year.size(); i++) {
    int gear = sample_gear(i);
    vector<Type> raw = (gear ? surveyed : caught).col(sample_year(i));
    squares[gear] += centred_squares(log_errors(raw, group, log_proportion, i, sample_bins(i)));
    ratios[gear] += sample_bins(i) - 1;
  }
  for (int gear = 0; gear < 2; gear++) normal(squares[gear], ratios[gear], p(AGES_SD + gear));
  return nll;
}
