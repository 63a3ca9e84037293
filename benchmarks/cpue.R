# The R side of cpue.py:  Rscript cpue.R stepAIC|bam|glmmTMB FILE FORMULA [THETA].  Writes r.csv.
library(splines)
given <- commandArgs(TRUE)
pots <- read.csv(given[2])
pots$year <- factor(pots$year)
full <- as.formula(given[3])

if (given[1] == "stepAIC") {
  null <- update(full, . ~ year)
  start <- glm(null, MASS::negative.binomial(as.numeric(given[4])), pots)
  fit <- MASS::stepAIC(start, list(lower = null, upper = full), direction = "forward",
                       k = log(nrow(pots)) + 1, trace = 0)
  estimates <- coef(fit)
  covariance <- summary(fit)$cov.unscaled
} else if (given[1] == "bam") {
  library(mgcv)
  fit <- bam(full, nb(), pots)
  estimates <- coef(fit)
  covariance <- vcov(fit)
} else {
  pots$string <- factor(pots$string)
  fit <- glmmTMB::glmmTMB(full, pots, glmmTMB::nbinom2)
  estimates <- glmmTMB::fixef(fit)$cond
  covariance <- vcov(fit)$cond
}

later <- paste0("year", levels(pots$year)[-1])
centring <- scale(diag(nlevels(pots$year)), scale = FALSE)[, -1]
write.csv(data.frame(value = exp(centring %*% estimates[later]),
                     se = sqrt(rowSums(centring %*% covariance[later, later] * centring))),
          "r.csv", row.names = FALSE)
