# Times 7 peels and 50 jitters of the lean TMB model of North Sea cod, from the full fit.
# As in yearclass, each peel gets a Hessian, and so does a jitter that ends anywhere new.
# Usage: Rscript refits.R BASELINE_SCRIPT BUILD_DIR. Prints the lowest objective of the jitters, and CPU seconds.
suppressMessages(library(TMB))
arguments <- commandArgs(TRUE)
shared <- function(...) file.path(dirname(arguments[1]), "..", ...)

# The baseline's own function reads the data. Here it hands them over instead of fitting them.
eval(Filter(function(line) length(line) == 3 && identical(line[[2]], quote(state_space)), parse(arguments[1]))[[1]])
tmb_fit <- function(name, data, parameters, random) list(data = data, parameters = parameters, random = random)
case <- state_space()
dyn.load(dynlib(file.path(arguments[2], "state_space")))

taped <- function(data, parameters) MakeADFun(data, parameters, random = case$random, DLL = "state_space", silent = TRUE)
fitted <- function(model, start = model$par, known = Inf) {
  optimum <- nlminb(start, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 1000))
  if (abs(optimum$objective - known) > 1e-3) sdreport(model, optimum$par)
  optimum
}
whole <- taped(case$data, case$parameters)
optimum <- fitted(whole)
best <- optimum$par
estimates <- whole$env$parList(best, whole$env$last.par.best)

peel <- function(years) {
  kept <- case$data$year < years
  rows <- function(x) if (is.matrix(x)) x[seq_len(years), ] else x
  fitted(taped(lapply(case$data, function(x) if (is.matrix(x)) rows(x) else x[kept]), lapply(estimates, rows)))
}
set.seed(0)
seconds <- system.time({
  for (years in nrow(estimates$log_n) - 1:7) peel(years)
  objectives <- replicate(50, fitted(whole, best + rnorm(length(best), sd = 0.25), optimum$objective)$objective)
})
cat(sprintf("%.4f %.3f\n", min(objectives), sum(seconds[1:2])))
