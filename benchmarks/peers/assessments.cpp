// The bundled base models for TMB, in one library so that TMB itself is compiled once.
#include <TMB.hpp>

#include "densities.hpp"

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR objective
#include "halibut.hpp"
#include "pollock.hpp"
#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR this

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRING(model);
  return model == "pollock" ? pollock(this) : halibut(this);
}
