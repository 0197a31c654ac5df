# Times glmmTMB on the two parts of a delta-lognormal model, once, with standard errors.
# Usage: Rscript logbooks.R RECORDS.csv. Prints the objective and the CPU seconds.
suppressMessages(library(glmmTMB))
records <- transform(read.csv(commandArgs(TRUE)[1]), year = factor(year), seen = catch > 0)
terms <- ~ 0 + year + area + log(depth) + (1 | vessel)
seconds <- system.time({
  presence <- glmmTMB(update(terms, seen ~ .), records, family = binomial)
  positive <- glmmTMB(update(terms, log(catch / hours) ~ .), subset(records, seen))
})
cat(sprintf("%.4f %.3f\n", -logLik(presence) - logLik(positive), sum(seconds[1:2])))
