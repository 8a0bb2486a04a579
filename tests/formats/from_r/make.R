# The files beside this script, with invented values:  Rscript make.R
# It needs SummarizedExperiment, Biobase and haven. minfi's classes are stood in for by classes of the same shape.
suppressMessages({library(SummarizedExperiment); library(Biobase); library(haven)})
set.seed(1)
betas <- matrix(round(runif(30, 0.1, 0.9) + rnorm(180, 0, 0.02), 4), 30,
                dimnames = list(sprintf("cg%08d", 1:30), paste0("S", 1:6)))
betas[2, 1] <- NA
write.csv(betas, "betas.csv")
samples <- data.frame(age = c(31, 45, 52, 28, 60, 39), site = factor(c(1, 2, 3, 1, 2, 3)),
                      drawn = as.Date("2020-02-28") + 0:5, row.names = colnames(betas))
places <- GRanges("chr1", IRanges(1:30 * 100, width = 1, names = rownames(betas)))
like <- function(class, parent, ...) setClass(class, contains = parent)(SummarizedExperiment(..., colData = samples))

saveRDS(SummarizedExperiment(list(betas), colData = samples), "summarized.rds")
saveRDS(like("GenomicRatioSet", "RangedSummarizedExperiment", list(CN = betas * 20, Beta = betas), rowRanges = places),
        "ratio_set.rds", compress = "xz")
saveRDS(like("MethylSet", "SummarizedExperiment", list(Unmeth = 1e9 * (1 - betas), Meth = 1e9 * betas)), "signals.rds")
sparse <- SummarizedExperiment(list(Beta = Matrix::Matrix(betas), weights = betas / 2))
saveRDS(sparse, "sparse.rds")
saveRDS(DataFrame(rank = 6:1, arm = Rle(c("a", "b"), c(4, 2)), end = as.Date("9999-12-31") + 0:5, row.names = colnames(betas)),
        "packed_columns.rds")
saveRDS(ExpressionSet(betas, AnnotatedDataFrame(samples)), "expression_set.rds")
addresses <- `rownames<-`(betas * 1000, 10600000 + 1:30)
saveRDS(like("RGChannelSet", "SummarizedExperiment", list(Green = addresses, Red = addresses)), "channels.rds")

model <- lm(age ~ site, samples)
helper <- compiler::cmpfun(function(x) for (i in x) print(i + 1))
bytes <- as.raw(1:9)
means <- rowMeans(betas)
save(model, helper, bytes, means, betas, samples, file = "workspace.RData")
saveRDS(betas[, 2], "one.rds")

saveRDS(data.frame(id = paste0("S", 1:1100), slide = as.character(201496860001 + 0:1099 %/% 8)), "slides.rds")
smoker <- labelled_spss(c(0, 1, 9, 1, 0, 9), c(No = 0, Yes = 1, Refused = 9), na_values = 9)
bmi <- labelled_spss(c(21.5, 998, 30.1, 999, 25, 27), na_range = c(990, 999))
declared <- tibble::tibble(id = colnames(betas), smoker, bmi)
saveRDS(declared, "declared.rds")
write_sav(declared, "declared.sav")
declared$smoker <- labelled(c(0, 1, tagged_na("a"), 1, 0, tagged_na("a")), c(No = 0, Yes = 1))
declared$bmi <- c(21.5, NA, 30.1, NA, 25, 27)
write_dta(declared, "declared.dta")
declared$smoker <- c("No", "Yes", "", "Yes", "No", "")
write_xpt(declared, "declared.xpt")

clock <- c("(Intercept)" = 2, cg00000001 = 10, cg00000003 = -4)
save(clock, file = "clock.rda")
reference <- cbind(Epi = betas[-2, 2], Fib = rev(betas[-2, 2]), IC = 1 - betas[-2, 2])
save(reference, file = "reference.rda")
saveRDS(rownames(betas)[1:10], "cpgs.rds")
