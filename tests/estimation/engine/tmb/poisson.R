# Simulates counts.csv, fits poisson.cpp with TMB, and writes TMB's answers to answers.csv.
# Run in this folder: Rscript poisson.R. The stored files come from TMB 1.9.2.
library(TMB)
build <- tempdir()
file.copy("poisson.cpp", build)
compile(file.path(build, "poisson.cpp"))
dyn.load(dynlib(file.path(build, "poisson")))

set.seed(1)
counts <- data.frame(group = rep(0:24, each = 4), x = round(rnorm(100), 3))
counts$count <- rpois(100, exp(0.3 + 0.5 * counts$x + rnorm(25, 0, 0.9)[counts$group + 1]))
model <- MakeADFun(as.list(counts), list(intercept = 0, slope = 0, log_sd = 0, effect = rep(0, 25)),
                   random = "effect", DLL = "poisson", silent = TRUE)
optimum <- nlminb(model$par, model$fn, model$gr, control = list(rel.tol = 1e-14))
report <- summary(sdreport(model))
write.csv(counts, "counts.csv", row.names = FALSE)
write.csv(data.frame(name = c("objective", rownames(report)), estimate = c(optimum$objective, report[, 1]),
                     se = c(NA, report[, 2])), "answers.csv", row.names = FALSE)
