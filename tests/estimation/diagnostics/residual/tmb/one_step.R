# Writes one_step.csv: TMB's one-step-ahead residuals for the state-space baseline of North Sea cod.
# Usage, from this folder: Rscript one_step.R SHARED_DIR BUILD_DIR
suppressMessages(library(TMB))
args <- commandArgs(TRUE)
dir.create(args[2], showWarnings = FALSE, recursive = TRUE)
name <- file.path(args[2], "one_step")
if (!file.exists(dynlib(name))) {
  # The baseline, with the indicator by which oneStepPredict leaves observations out.
  code <- readLines(file.path(args[1], "baselines/state_space.cpp"))
  code <- sub("DATA_VECTOR(log_obs);", "DATA_VECTOR(log_obs); DATA_VECTOR_INDICATOR(keep, log_obs);", code, fixed = TRUE)
  writeLines(sub("dnorm(log_obs(i)", "keep(i) * dnorm(log_obs(i)", code, fixed = TRUE), paste0(name, ".cpp"))
  compile(paste0(name, ".cpp"), "-O1 -g0")
}
dyn.load(dynlib(name))

table <- function(file, skip = 5, ...) as.matrix(read.table(file.path(args[1], "peers/sam_north_sea_cod", file), skip = skip, ...))
long <- function(x, fleet, first_year, first_q, first_sd, last_sd, timing) {
  age <- as.vector(col(x)) - 1
  data.frame(log_obs = log(as.vector(x)), year = as.vector(row(x)) - 1 + first_year - 1963, age, fleet,
             q_key = first_q + age, sd_key = pmin(first_sd + age, last_sd), timing)
}
seen <- rbind(long(table("cn.dat"), 0, 1963, 0, 0, 2, 0),
              long(table("survey.dat", 6, nrows = 33)[, -1], 1, 1983, 0, 3, 4, 0.125),
              long(table("survey.dat", 43, nrows = 23)[, -1], 2, 1992, 5, 5, 6, 0.625))
seen <- seen[order(seen$year, seen$fleet, seen$age), ]
model <- MakeADFun(
  c(seen, list(M = table("nm.dat"), mature_weight = table("sw.dat") * table("mo.dat"))),
  list(log_q = rep(-5, 9), log_sd_obs = rep(-0.35, 7), log_sd_n = rep(-0.35, 2), log_sd_f = rep(-0.7, 2),
       atanh_rho = 0.5, log_n = matrix(10, 53, 6), log_f = matrix(-1, 53, 6)),
  random = c("log_n", "log_f"), DLL = "one_step", silent = TRUE)
print(nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 1000))$objective)

# The first year's states have no density, and it takes two years of catches to determine them.
later <- seen$year >= 2
found <- oneStepPredict(model, "log_obs", "keep", method = "oneStepGaussianOffMode", discrete = FALSE,
                        subset = which(later), conditional = which(!later), reverse = TRUE, trace = FALSE)
write.csv(with(seen[later, ], data.frame(year = year + 1963, fleet, age = age + 1, residual = round(found$residual, 5))),
          "one_step.csv", row.names = FALSE, quote = FALSE)
