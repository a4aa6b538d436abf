# Compile the Stan model and sample it with every default, from a cold start.
# Usage: Rscript sampler.R MODEL INPUTS FOLDER SEED CORES
arguments <- commandArgs(trailingOnly = TRUE)
started <- Sys.time()
since <- function() as.numeric(Sys.time() - started, units = "secs")
suppressMessages(library(rstan))
rstan_options(auto_write = FALSE)
source(arguments[2])
boost <- if (dir.exists("/usr/include/boost")) "/usr/include"
model <- stan_model(arguments[1], boost_lib = boost)
compiled <- since()
fit <- sampling(model, data, seed = as.integer(arguments[4]), cores = as.integer(arguments[5]), refresh = 0)
finished <- since()

save <- function(values, name) writeBin(as.double(values), file.path(arguments[3], name))
save(c(compiled, finished, get_num_divergent(fit)), "seconds.bin")
save(aperm(as.array(fit), c(3, 1, 2)), "draws.bin")  # parameter within draw within chain; lp__ is last

# Asked last, so that the check costs Stan no time. The driver refuses the timing if it fails.
answer <- function(point) c(-log_prob(fit, point), -grad_log_prob(fit, point))
save(apply(points, 1, answer), "answers.bin")
