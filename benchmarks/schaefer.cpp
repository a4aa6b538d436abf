// The errors-in-variables Schaefer model of mse.ProductionEstimator, for TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landings);
  DATA_VECTOR(log_index);
  // One tape then serves every replicate of a year.
  DATA_UPDATE(landings);
  DATA_UPDATE(log_index);
  DATA_IVECTOR(year);
  DATA_IVECTOR(survey);
  DATA_VECTOR(prior);  // mean and SD of UMSY, then of MSY
  DATA_SCALAR(observation_share);
  PARAMETER(log_umsy);
  PARAMETER(log_msy);
  PARAMETER_VECTOR(process);

  Type umsy = exp(log_umsy), msy = exp(log_msy), unfished = 2 * msy / umsy;
  int years = landings.size();
  vector<Type> biomass(years + 1);
  biomass(0) = unfished;
  for (int t = 0; t < years; t++) {
    Type next = biomass(t) * (1 + 2 * umsy * (1 - biomass(t) / unfished)) - landings(t);
    biomass(t + 1) = t < years - 1 ? next * exp(process(t)) : next;
  }

  int surveys = survey.maxCoeff() + 1;
  vector<Type> ratio(log_index.size()), total(surveys), count(surveys);
  total.setZero();
  count.setZero();
  for (int i = 0; i < ratio.size(); i++) {
    ratio(i) = log_index(i) - log(biomass(year(i)));
    total(survey(i)) += ratio(i);
    count(survey(i)) += 1;
  }
  Type squares = ((ratio * ratio).sum() - (total * total / count).sum()) / observation_share +
                 (process * process).sum() / (1 - observation_share);

  Type forecast = biomass(years);
  REPORT(forecast);
  return Type(ratio.size() + years - 1) / 2 * log(squares) - dnorm(umsy, prior(0), prior(1), true) -
         dnorm(msy, prior(2), prior(3), true);
}
