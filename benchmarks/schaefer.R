# Refit the Schaefer model to each replicate in each year, starting from that replicate's last fit.
# Usage: Rscript schaefer.R FOLDER FIRST_LENGTH UMSY_MEAN UMSY_SD MSY_MEAN MSY_SD OBSERVATION_SHARE
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
numbers <- as.numeric(arguments[-1])
prior <- numbers[2:5]
compiling <- system.time(compile("schaefer.cpp", "-O3 -march=native -g0", safebounds = FALSE))[["elapsed"]]
dyn.load(dynlib("schaefer"))

# Rows are replicates. Columns are years in landings.csv, and the rows of design.csv in index.csv.
landings <- as.matrix(read.csv("landings.csv", header = FALSE))
log_index <- log(as.matrix(read.csv("index.csv", header = FALSE)))
design <- read.csv("design.csv")
lengths <- numbers[1]:ncol(landings)
forecast <- matrix(NA, nrow(landings), length(lengths))
cold <- function(years) c(log(prior[1]), log(2 * prior[3]), rep(0, years - 1))
last <- rep(list(cold(lengths[1] - 1)), nrow(landings))
seconds <- 0

for (years in lengths) {
  seen <- design$year < years
  data <- list(
    landings = landings[1, 1:years], log_index = log_index[1, seen], year = design$year[seen],
    survey = design$survey[seen], prior = prior, observation_share = numbers[6]
  )
  parameters <- list(log_umsy = 0, log_msy = 10, process = rep(0, years - 1))
  model <- MakeADFun(data, parameters, DLL = "schaefer", silent = TRUE)
  # Taping and reporting are left out of the time.
  for (replicate in seq_len(nrow(landings))) {
    started <- Sys.time()
    model$env$data$landings <- landings[replicate, 1:years]
    model$env$data$log_index <- log_index[replicate, seen]
    start <- c(last[[replicate]], 0)
    if (!is.finite(model$fn(start))) start <- cold(years)
    best <- suppressWarnings(nlminb(start, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 2000)))
    last[[replicate]] <- best$par
    seconds <- seconds + as.numeric(Sys.time() - started, units = "secs")
    forecast[replicate, years - lengths[1] + 1] <- model$report(best$par)$forecast
  }
}
write.table(forecast, "forecast.csv", sep = ",", row.names = FALSE, col.names = FALSE)
writeLines(as.character(c(seconds, compiling)), "seconds.txt")
