// Pieces that both models use. Negative log densities leave out their constants.

template <class Type>
Type square(Type value) {
  return value * value;
}

template <class Type>
Type logistic(Type size, Type half, Type spread) {
  return invlogit(Type(log(19.0)) * (size - half) / spread);
}

// The value of each scalar: fixed, or the next of `free` taken to its prior's support.
// Branches on data are settled when the tape is made, so they cost nothing afterwards.
template <class Type>
vector<Type> scalars(vector<Type> free, vector<int> family, matrix<Type> prior, Type &nll) {
  enum { FIXED, NORMAL, LOGNORMAL, BETA, UNIFORM, LOGUNIFORM };
  vector<Type> value(family.size());
  for (int i = 0, next = 0; i < family.size(); i++) {
    Type a = prior(i, 0), b = prior(i, 1);
    if (family(i) == FIXED) {
      value(i) = a;
      continue;
    }
    Type raw = free(next++);
    if (family(i) == NORMAL || family(i) == LOGNORMAL) {
      value(i) = family(i) == NORMAL ? raw : exp(raw);
      nll += 0.5 * square((raw - a) / b);
      continue;
    }
    Type share = invlogit(raw);
    if (family(i) == BETA) {
      value(i) = share;
      nll -= a * log(share) + b * log(1 - share);
    } else {
      value(i) = a + (b - a) * share;
      nll -= log(share * (1 - share));
      if (family(i) == LOGUNIFORM) nll += log(value(i));
    }
  }
  return value;
}

// Squared deviations from the mean: log residuals with the best catchability taken out.
template <class Type>
Type centred_squares(const vector<Type> &residuals) {
  return (residuals * residuals).sum() - square(residuals.sum()) / Type(residuals.size());
}

// Observed less expected log proportions of one sample, up to a constant, in its pooled bins.
template <class Type>
vector<Type> log_errors(const vector<Type> &raw, const matrix<int> &group, const matrix<Type> &log_observed,
                        int sample, int bins) {
  vector<Type> errors(bins);
  errors.setZero();
  for (int i = 0; i < raw.size(); i++)
    if (group(sample, i) >= 0) errors(group(sample, i)) += raw(i);
  for (int i = 0; i < bins; i++) errors(i) = log_observed(sample, i) - log(errors(i));
  return errors;
}
