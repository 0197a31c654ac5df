// Poisson counts with a slope and a random intercept, for checking the Laplace approximation.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(count); DATA_VECTOR(x); DATA_IVECTOR(group);
  PARAMETER(intercept); PARAMETER(slope); PARAMETER(log_sd); PARAMETER_VECTOR(effect);

  Type nll = -dnorm(effect, Type(0), exp(log_sd), true).sum();
  for (int i = 0; i < count.size(); i++)
    nll -= dpois(count(i), exp(intercept + slope * x(i) + effect(group(i))), true);
  vector<Type> rate = exp(intercept + effect);
  ADREPORT(rate);
  return nll;
}
