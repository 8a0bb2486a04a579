# The EWAS's peers:  Rscript benchmarks/ewas_peers.R TASK FOLDER
#
# FOLDER has values.bin (float32, one CpG's samples after another) and samples.csv (outcome, group, covariates).
# The result goes to FOLDER/result.csv, and the seconds of the test itself to standard output.
arguments <- commandArgs(TRUE)
folder <- arguments[2]
samples <- read.csv(file.path(folder, "samples.csv"))
file <- file.path(folder, "values.bin")
values <- matrix(readBin(file, "numeric", file.size(file) / 4, size = 4), ncol = nrow(samples), byrow = TRUE)
values[is.nan(values)] <- NA
covariates <- cbind(1, as.matrix(samples[, -(1:2), drop = FALSE]))
decomposition <- qr(covariates)
covariates <- covariates[, decomposition$pivot[seq_len(decomposition$rank)], drop = FALSE]

limma_test <- function(more = NULL) {
  design <- cbind(covariates, more, samples$outcome)
  fit <- limma::eBayes(limma::lmFit(values, design))
  last <- ncol(design)
  data.frame(effect = fit$coefficients[, last], p_value = fit$p.value[, last])
}

with_factors <- function() {
  design <- cbind(covariates, samples$outcome)
  set.seed(1)
  # sva's own rule, on a tenth of the CpGs or 4,000, since it decomposes the matrix twenty times.
  some <- sample(nrow(values), min(nrow(values), max(4000, nrow(values) / 10)))
  count <- max(1, sva::num.sv(values[some, ], design, method = "be"))
  components <- eigen(crossprod(values - rowMeans(values)), symmetric = TRUE)$vectors[, seq_len(count)]
  invisible(capture.output(surrogates <- sva::sva(values, design, covariates, n.sv = count)$sv))
  data.frame(limma = limma_test()$p_value, pcs = limma_test(components)$p_value, sva = limma_test(surrogates)$p_value)
}

mixed_test <- function() {
  one <- function(x) {
    data <- data.frame(x, covariates = I(covariates), outcome = samples$outcome, group = samples$group)
    fit <- suppressMessages(lmerTest::lmer(x ~ 0 + covariates + outcome + (1 | group), data))
    tail(coef(summary(fit)), 1)[, c(1, 2, 3, 5)]
  }
  setNames(as.data.frame(t(apply(values, 1, one))), c("effect", "se", "df", "p_value"))
}

task <- switch(arguments[1], limma = limma_test, factors = with_factors, lmer = mixed_test)
invisible(loadNamespace(if (arguments[1] == "lmer") "lmerTest" else "limma"))
seconds <- system.time(result <- task())[["elapsed"]]
write.csv(result, file.path(folder, "result.csv"), row.names = FALSE)
cat(seconds)
