# cv.glmnet on the files that r_peers.py wrote:  Rscript elastic_net.R FOLDER
suppressMessages(library(glmnet))
folder <- commandArgs(trailingOnly = TRUE)[1]
samples <- read.csv(file.path(folder, "samples.csv"))
path <- file.path(folder, "values.bin")
values <- matrix(readBin(path, "numeric", file.size(path) / 4, size = 4), nrow(samples))
trains <- samples$fold > 0

x <- values[trains, ]
seconds <- system.time(
  fit <- cv.glmnet(x, samples$outcome[trains], alpha = 0.5, foldid = samples$fold[trains],
                   nlambda = 100, lambda.min.ratio = 0.001)
)[["elapsed"]]
predicted <- predict(fit, values, s = "lambda.min")[, 1]
write.csv(data.frame(predicted), file.path(folder, "result.csv"), row.names = FALSE)
cat(seconds)
