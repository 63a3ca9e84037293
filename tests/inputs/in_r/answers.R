# R's index, errors and AIC for each of models.csv on hauls.csv, which is simulated.   Rscript answers.R
suppressMessages({library(MASS); library(splines); library(mgcv); library(glmmTMB)})
hauls <- transform(read.csv("hauls.csv", stringsAsFactors = TRUE), year = factor(year))
models <- read.csv("models.csv")

answer <- function(model) {
  given <- models[model, ]
  f <- as.formula(given$formula)
  hauls$w <- if (given$row_weights == "") 1 else hauls[[given$row_weights]]
  if (given$family == "lognormal") f[[2]] <- call("log", f[[2]])
  law <- switch(given$family, lognormal = , gaussian = gaussian(), gamma = Gamma("log"), poisson = poisson(),
                binomial = binomial(), nb = nb(), nbinom1 = nbinom1())
  is_mixed <- given$family == "nbinom1" || grepl("|", given$formula, fixed = TRUE)
  fit <- if (is_mixed) glmmTMB(f, hauls, law) else
    if (grepl(" (s|te)\\(", given$formula))
      gam(f, law, hauls, weights = w, method = "REML", gamma = given$gamma, select = given$shrink == "true") else
    if (given$family == "nb") glm.nb(f, hauls, weights = w) else glm(f, law, hauls, weights = w)
  later <- paste0("year", levels(hauls$year)[-1])
  estimates <- (if (is_mixed) fixef(fit)$cond else coef(fit))[later]
  covariance <- (if (is_mixed) vcov(fit)$cond else vcov(fit))[later, later]
  centring <- scale(diag(nlevels(hauls$year)), scale = FALSE)[, -1]
  data.frame(model, value = exp(centring %*% estimates), se = sqrt(rowSums(centring %*% covariance * centring)),
             aic = AIC(fit) + if (given$family == "lognormal") 2 * sum(log(hauls$cpue)) else 0)
}
write.csv(signif(do.call(rbind, lapply(seq_len(nrow(models)), answer)), 8), "answers.csv", row.names = FALSE)
