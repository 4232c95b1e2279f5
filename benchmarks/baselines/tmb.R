# Rscript tmb.R MODEL BUILD_FOLDER DATA_FOLDER: prints seconds, sigma and the optimiser's code.
suppressMessages(library(TMB))
given <- commandArgs(trailingOnly = TRUE)
name <- given[1]
setwd(given[2])
if (!file.exists(dynlib(name))) invisible(compile(paste0(name, ".cpp"), "-O2"))
dyn.load(dynlib(name))
files <- list.files(given[3], full.names = TRUE)
data <- setNames(lapply(files, scan, quiet = TRUE), basename(files))
zeros <- numeric(data$N)
if (name == "bym2_tmb") {
  fixed <- list(alpha = 0, log_sigma = log(0.3), logit_rho = 1.5)
  random <- list(phi = zeros, eta = zeros)
} else if (name == "rates_tmb") {
  size <- sapply(data[c("along_period", "along_group", "along_age", "along_run")], function(x) sqrt(length(x)))
  fixed <- list(log_sigma = log(c(0.1, 0.04, 0.04, 0.04, 0.1, 0.04, 0.04, 0.04)), logit_rho = 0.8)
  random <- list(level = matrix(0, 1, size[2] * size[3]), period_age = matrix(0, size[1], size[3]),
                 period_group = matrix(0, size[1], size[2]), area_run = matrix(0, data$N, size[4]),
                 area_period = matrix(0, data$N, size[1]), area_group = matrix(0, data$N, size[2]))
} else {
  periods <- length(data$y) / data$N
  fixed <- list(log_sigma = log(c(0.3, 0.1, 0.1)), logit_rho = 1, logit_persistence = 0)
  random <- list(level = numeric(periods), theta = zeros, phi = matrix(0, data$N, periods + 1),
                 eta = matrix(0, data$N, periods))
}

seconds <- system.time({
  model <- MakeADFun(data, c(fixed, random), random = names(random), DLL = name, silent = TRUE)
  best <- nlminb(model$par, model$fn, model$gr)
  errors <- sdreport(model, best$par)
})[["elapsed"]]
cat("\n", seconds, exp(best$par[names(best$par) == "log_sigma"][1]), best$convergence, "\n")
