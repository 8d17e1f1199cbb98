# Simulates records.csv, and writes what glmmTMB, lme4, mgcv, pscl and glm make of it to expected.json.
suppressMessages({library(glmmTMB); library(lme4); library(mgcv); library(pscl); library(jsonlite)})
set.seed(7)
n <- 600
trip <- rep(1:150, each = 4)
d <- data.frame(
  year = sample(2001:2005, 150, TRUE)[trip], vessel = sample(12, 150, TRUE)[trip], trip = trip,
  block = sample(c("a", "b", "c"), n, TRUE), station = sample(6, n, TRUE), season = sample(c("dry", "wet"), n, TRUE),
  depth = round(runif(n, 10, 200)), effort = sample(1:4, n, TRUE))
effect <- function(sd, ...) { f <- interaction(...); rnorm(nlevels(f), 0, sd)[f] }
mu <- with(d, effort * exp(-0.15 * (year - 2003) + 0.3 * (block == "b") + 0.4 * (season == "wet") + sin(depth / 35) +
  effect(0.6, vessel) + effect(0.4, trip) + effect(0.4, block, station) + effect(0.4, year, block)))
d$count <- rnbinom(n, size = 3, mu = mu) * rbinom(n, 1, plogis(1.6 - 0.25 * (d$year - 2003) - 0.6 * (d$season == "wet")))
d$weight <- signif(rgamma(n, 1.5 * rpois(n, mu^0.6 / 1.2), scale = 0.8 * mu^0.4), 4)
write.csv(d, "records.csv", row.names = FALSE, quote = FALSE)

for (name in c("year", "vessel", "trip", "block", "station", "season")) d[[name]] <- factor(d[[name]])
tmb <- function(formula, family, data = d, ...) glmmTMB(formula, data, family, offset = log(effort), ...)
told <- function(fit, beta, covariance, ...) list(
  log_likelihood = as.numeric(logLik(fit)), parameters = attr(logLik(fit), "df"),
  coefficients = unname(beta), se = unname(sqrt(diag(as.matrix(covariance)))), ...)
of_tmb <- function(fit, ...) told(fit, fixef(fit)$cond, vcov(fit)$cond, sigma = sigma(fit),
  sds = I(unname(sapply(VarCorr(fit)$cond, sqrt))), ...)
# An index with a mean of 1, and the errors of its logs, from a function of all the parameters.
index <- function(totals, at, covariance) {
  logs <- function(x) log(totals(x) / mean(totals(x)))
  slopes <- sapply(seq_along(at), function(i) (logs(replace(at, i, at[i] + 1e-5)) - logs(replace(at, i, at[i] - 1e-5))) / 2e-5)
  list(index = unname(exp(logs(at))), sd_log = unname(sqrt(diag(slopes %*% covariance %*% t(slopes)))))
}
out <- list()

fit <- tmb(count ~ 0 + year + block + (1 | vessel) + (1 | trip) + (1 | block:station) + (1 | year:block), nbinom2)
theta <- names(fit$sdr$par.fixed) == "theta"
out$crossed <- of_tmb(fit, log_sd_se = unname(sqrt(diag(fit$sdr$cov.fixed))[theta]), vessels = ranef(fit)$cond$vessel[[1]])
out$poisson <- of_tmb(tmb(count ~ 0 + year + block + (1 | trip), poisson))
fit <- tmb(weight ~ 0 + year + block + (1 | vessel), tweedie)
out$tweedie <- of_tmb(fit, power = unname(1 + plogis(tail(fit$fit$par, 1))))
out$tweedie_fixed <- of_tmb(tmb(weight ~ 0 + year + block, tweedie))
out$truncated <- of_tmb(tmb(count ~ 0 + year + block + (1 | vessel), truncated_nbinom2, subset(d, count > 0)))
out$truncated_poisson <- of_tmb(tmb(count ~ 0 + year + block + (1 | vessel), truncated_poisson, subset(d, count > 0)))
out$gamma <- of_tmb(tmb(weight ~ 0 + year + block + (1 | vessel), Gamma("log"), subset(d, weight > 0)))
out$presence <- of_tmb(glmmTMB(weight > 0 ~ 0 + year + block + (1 | vessel), d, binomial))
fit <- lmer(log(weight / effort) ~ 0 + year + block + (1 | vessel), subset(d, weight > 0), REML = FALSE)
# lme4's errors take the variances as known, so they are glmmTMB's.
errors <- vcov(glmmTMB(formula(fit), subset(d, weight > 0)))$cond
out$lognormal <- told(fit, fixef(fit), errors, sigma = sigma(fit), sds = I(sqrt(VarCorr(fit)$vessel[1])))

fit <- tmb(count ~ 0 + year + block + (1 | vessel), nbinom2, ziformula = ~ year + season)
totals <- function(x) exp(x[1:5]) * sapply(c(0, x[9:12]), function(y) mean(plogis(-x[8] - y - x[13] * (d$season == "wet"))))
out$inflated <- c(of_tmb(fit, zero = unname(fixef(fit)$zi), zero_se = unname(sqrt(diag(vcov(fit)$zi)))),
  index(totals, fit$sdr$par.fixed, fit$sdr$cov.fixed))
fit <- zeroinfl(count ~ 0 + year + block + offset(log(effort)) | 1, d, dist = "poisson", reltol = 1e-14)
out$inflated_poisson <- told(fit, coef(fit, "count"), vcov(fit, "count"), chance = unname(plogis(coef(fit, "zero"))))

# Each year's chance of a catch and mean catch of 1 or more, averaged over the same records.
fit <- hurdle(count ~ 0 + year + block + offset(log(effort)) | 0 + year + block, d, dist = "negbin", reltol = 1e-14)
caught <- subset(d, count > 0)
positive <- tmb(count ~ 0 + year + block, truncated_nbinom2, caught)
totals <- function(x) sapply(1:5, function(y) {
  mu <- caught$effort * exp(x[y] + c(0, x[6:7])[caught$block])
  mean(mu / (1 - dnbinom(0, exp(x[8]), mu = mu))) * mean(plogis(x[8 + y] + c(0, x[14:15])[d$block]))
})
out$hurdle <- c(told(fit, coef(fit, "count"), vcov(fit, "count"), sigma = unname(fit$theta)),
  index(totals, c(positive$sdr$par.fixed, coef(fit, "zero")), as.matrix(bdiag(positive$sdr$cov.fixed, vcov(fit, "zero")))))

# Blocks with areas of 1, 2 and 5, and errors from TMB's joint precision of the effects and the parameters.
fit <- tmb(count ~ 0 + year + block + (1 | year:block), nbinom2)
joint <- TMB::sdreport(fit$obj, getJointPrecision = TRUE)$jointPrecision
at <- fit$obj$env$last.par.best
totals <- function(x) colSums(c(1, 2, 5) * exp(outer(c(0, x[6:7]), x[1:5], "+") + matrix(x[names(at) == "b"], 3)))
out$habitat <- c(of_tmb(fit), index(totals, at, as.matrix(solve(joint))))

terms <- ~ 0 + year + s(depth, bs = "cr") + s(vessel, bs = "re")
fit <- gam(update(terms, log(weight / effort) ~ .), data = subset(d, weight > 0), method = "ML")
ends <- unname(quantile(d$depth[d$weight > 0], c(0.005, 0.995)))
grid <- data.frame(year = "2001", vessel = "1", depth = seq(ends[1], ends[2], length.out = 40))
curve <- predict(fit, grid, type = "terms", terms = "s(depth)", se.fit = TRUE)
out$smooth <- list(log_likelihood = -unname(fit$gcv.ubre), df = summary(fit)$edf[1], curve = c(curve$fit), curve_se = c(curve$se.fit))
fit <- gam(update(terms, count ~ . + offset(log(effort))), nb(), d, method = "ML")
out$smooth_counts <- c(list(log_likelihood = -unname(fit$gcv.ubre)), index(function(x) exp(x[1:5]), coef(fit), fit$Vp))

# Seasons count equally, and depths as they are mixed in the records.
formula <- ~ 0 + year + season + block + depth + year:season + season:block + year:depth
fit <- glm(update(formula, count ~ .), quasipoisson, d, offset = log(effort), epsilon = 1e-12)
totals <- function(x) sapply(levels(d$year), function(y) {
  both <- rbind(d, d)
  both$year[] <- y
  both$season[] <- rep(levels(d$season), each = n)
  mean(exp(model.matrix(formula, both) %*% x))
})
out$interactions <- index(totals, coef(fit), vcov(fit))
fit <- MASS::glm.nb(count ~ 0 + year + season * block + offset(log(effort)), d, epsilon = 1e-12)
out$negative_binomial <- told(fit, coef(fit), vcov(fit))
write_json(out, "expected.json", digits = I(8), auto_unbox = TRUE, pretty = TRUE)
