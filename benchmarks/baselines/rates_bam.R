# Rscript rates_bam.R CELLS LINKS: main effects and pairs' interactions in mgcv. Prints the seconds.
suppressMessages(library(mgcv))
given <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(given[1], colClasses = c(area = "factor", sex = "factor"))
links <- read.csv(given[2], colClasses = "character")
areas <- levels(cells$area)
penalty <- -unclass(table(factor(links[[1]], areas), factor(links[[2]], areas)))
penalty <- penalty + t(penalty)
diag(penalty) <- -rowSums(penalty)
map <- list(penalty = penalty)
cells$male <- as.numeric(cells$sex) - 1.5
seconds <- system.time(
  bam(deaths ~ offset(log(person_years)) + s(age, bs = "cr", k = 21) + s(year, bs = "cr", k = 17) +
        s(age, by = male, bs = "cr", k = 21) + s(year, by = male, bs = "cr", k = 17) +
        ti(age, year, k = c(21, 17)) + s(area, bs = "mrf", xt = map) +
        s(area, by = male, bs = "mrf", xt = map) +
        ti(area, age, bs = c("mrf", "cr"), k = c(96, 7), xt = list(map, NULL)) +
        ti(area, year, bs = c("mrf", "cr"), k = c(96, 17), xt = list(map, NULL)),
      poisson, cells, discrete = TRUE)
)
cat("\n", seconds[["elapsed"]], "\n")
