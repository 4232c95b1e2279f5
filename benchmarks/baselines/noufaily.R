# Rscript noufaily.R COUNTS FIRST LAST LIMITS: writes the limits of those weeks, and prints seconds.
# The rule of five cases in four weeks is left to the caller, who needs every limit.
suppressMessages(library(surveillance))
given <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.table(given[1]))
control <- list(range = as.integer(given[2]):as.integer(given[3]), b = 4, w = 3, noPeriods = 10,
                weightsThreshold = 2.58, pastWeeksNotIncluded = 26, pThresholdTrend = 1,
                thresholdMethod = "nbPlugin", alpha = 0.01, limit54 = c(0, 4), glmWarnings = FALSE)
seconds <- system.time(found <- farringtonFlexible(sts(counts, frequency = 52), control))
write.table(upperbound(found), given[4], na = "nan", row.names = FALSE, col.names = FALSE)
cat("\n", seconds[["elapsed"]], "\n")
