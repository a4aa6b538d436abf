# Serve TMB's gradient: the answers at each point first, then one timed round for each count read from stdin.
# Usage: Rscript gradient.R LIBRARY INPUTS
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
source(arguments[2])
taping <- system.time(
  model <- MakeADFun(data, parameters, DLL = basename(arguments[1]), silent = TRUE)
)[["elapsed"]]
say <- function(numbers) cat("=", sprintf("%.17g", numbers), "\n")
say(taping)
points <- lapply(seq_len(nrow(points)), function(row) points[row, ])
for (point in points) say(c(model$fn(point), model$gr(point)))

# The call beneath model$gr, without its R wrappers. It sweeps forward, which gives the value, and then back.
evaluate <- TMB:::EvalADFunObject
tape <- model$env$ADFun
stopifnot(all.equal(c(evaluate(tape, points[[1]], order = 1)), c(model$gr(points[[1]]))))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  started <- Sys.time()
  for (pass in seq_len(as.integer(line))) for (point in points) evaluate(tape, point, order = 1)
  say(as.numeric(Sys.time() - started, units = "secs"))
}
