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
