# Recompute the reference values in tests/data/ with R's survival package, from the shipped data.
#
#     Rscript tests/references.R [folder with the *reference.json files]
#
# Run it from the top of the repository. It exits with 1 if a value differs by more than 1e-8.
# The Python tests compare rte_learn with those same files. Nothing here calls rte_learn.

library(survival)
options(digits = 11)

TOLERANCE <- 1e-8
FILES <- c("reference.json", "study_reference.json", "cohort_reference.json")

# ---- Pairs -------------------------------------------------------------------------------------
# A table of pairs has time1, event1, time2 and event2. An event is 0 for censoring, 1 for the
# event and 2 for a competing one. `set` is the independent unit. No weights are needed, since the
# only sets are the litters of rats, which all have the same size.

shipped <- function(name) read.csv(file.path("rte_learn", "datasets", paste0(name, ".csv")))

pair_up <- function(rows, set, is_treated, time, event) {
  members <- data.frame(set = rows[[set]], time = rows[[time]], event = rows[[event]])
  merge(members[is_treated, ], members[!is_treated, ], by = "set", suffixes = c("1", "2"))
}

swapped <- function(pairs) {
  with(pairs, data.frame(set, time1 = time2, event1 = event2, time2 = time1, event2 = event1))
}

# A row for each member, with follow-up cut just after tau.
members_of <- function(pairs, tau = Inf) {
  time <- c(pairs$time1, pairs$time2)
  data.frame(
    set = rep(pairs$set, 2),
    treated = rep(1:0, each = nrow(pairs)),
    time = pmin(time, tau),
    event = ifelse(time > tau, 0, c(pairs$event1, pairs$event2))
  )
}

# ---- Aalen-Johansen ----------------------------------------------------------------------------

# Each cause's probability at the last time, and each row's influence on it. Cause "" is censoring.
incidence <- function(time, cause, causes) {
  state <- factor(cause, c("", causes), c("censored", causes))
  fit <- survfit(Surv(time, state) ~ 1, id = seq_along(time), influence = TRUE)
  last <- dim(fit$influence.pstate)[2]
  lapply(setNames(match(causes, fit$states), causes), function(column) {
    list(
      value = fit$pstate[nrow(fit$pstate), column],
      influence = fit$influence.pstate[, last, column]
    )
  })
}

se_of <- function(influence, set) sqrt(sum(rowsum(influence, set)^2))

log_ratio_se <- function(top, bottom, set) {
  se_of(top$influence / top$value - bottom$influence / bottom$value, set)
}

# ---- Theta -------------------------------------------------------------------------------------

# Each pair's time Z and its cause. A pair that reaches tau, or a competing event first, is a tie.
verdicts <- function(pairs, tau) {
  first <- pmin(pairs$time1, pairs$time2)
  state1 <- ifelse(pairs$time1 == first, pairs$event1, 0)
  state2 <- ifelse(pairs$time2 == first, pairs$event2, 0)
  cause <- ifelse(state1 == 0 & state2 == 0, "", "tie")
  cause[state1 == 1 & state2 != 1] <- "loss"
  cause[state2 == 1 & state1 != 1] <- "win"
  cause[first >= tau] <- "tie"
  data.frame(time = pmin(first, tau), cause)
}

theta_from <- function(win, loss, set) {
  list(
    theta = (1 + win$value - loss$value) / 2,
    se = se_of((win$influence - loss$influence) / 2, set)
  )
}

theta_of <- function(pairs, tau, found = verdicts(pairs, tau)) {
  chance <- incidence(found$time, found$cause, c("win", "loss", "tie"))
  c(theta_from(chance$win, chance$loss, pairs$set), list(
    n_pairs = nrow(pairs),
    unresolved = 1 - chance$win$value - chance$loss$value - chance$tie$value,
    win_ratio = chance$win$value / chance$loss$value,
    log_win_ratio_se = log_ratio_se(chance$win, chance$loss, pairs$set)
  ))
}

# Theta for (X1, ratio * X2).
theta_at_ratio <- function(pairs, tau, ratio) {
  pairs$time2 <- round(pairs$time2 * ratio, 9)
  found <- theta_of(pairs, tau * min(1, ratio))
  list(theta_at = found$theta, se_at = found$se)
}

# A win is T2 + margin <= min(T1, tau).
beyond_margin <- function(pairs, tau, margin) {
  ahead <- function(pairs) {
    shifted <- round(pairs$time2 + margin, 9)
    first <- pmin(pairs$time1, shifted)
    cause <- ifelse(pairs$event1 == 1 & pairs$time1 == first, "other", "")
    cause[pairs$event2 == 1 & shifted == first] <- "win"
    cause[first > tau] <- "other"
    incidence(pmin(first, tau), cause, c("win", "other"))$win
  }
  win <- ahead(pairs)
  loss <- ahead(swapped(pairs))
  c(theta_from(win, loss, pairs$set), list(win = win$value, loss = loss$value))
}

# A tie on the first outcome, at time t, is decided by the later one.
prioritized <- function(first, later, tau, margin) {
  found <- verdicts(first, tau)
  then <- verdicts(later, tau)
  survivor <- ifelse(then$cause == "win", later$time1, later$time2)
  separates <- then$cause %in% c("win", "loss") & pmin(survivor, found$time) - then$time >= margin
  passes_down <- found$cause == "tie" & separates
  found$cause[passes_down] <- then$cause[passes_down]
  theta_of(first, tau, found)
}

# ---- Risks and hazard ratios -------------------------------------------------------------------

risks_of <- function(pairs, tau) {
  members <- members_of(pairs, tau)
  risk <- lapply(1:0, function(arm) {
    own <- members[members$treated == arm, ]
    cause <- c("", "event", "competing")[own$event + 1]
    incidence(own$time, cause, c("event", "competing"))$event
  })
  list(
    n_pairs = nrow(pairs),
    risks = sapply(risk, function(arm) arm$value),
    risk_se = sapply(risk, function(arm) se_of(arm$influence, pairs$set)),
    difference_se = se_of(risk[[1]]$influence - risk[[2]]$influence, pairs$set),
    log_risk_ratio_se = log_ratio_se(risk[[1]], risk[[2]], pairs$set)
  )
}

hazard_ratios_of <- function(pairs, tau) {
  members <- members_of(pairs, tau)
  strict <- coxph.control(eps = 1e-11, iter.max = 50)
  between <- coxph(Surv(time, event == 1) ~ treated, members,
    cluster = set, ties = "breslow", control = strict
  )
  within <- coxph(Surv(time, event == 1) ~ treated + strata(set), members,
    ties = "exact", control = strict
  )
  list(
    hazard_ratio = exp(coef(between)),
    log_hazard_ratio_se = sqrt(vcov(between)),
    within_pairs = exp(coef(within)),
    log_within_pairs_se = sqrt(vcov(within))
  )
}

measures_of <- function(pairs, tau) {
  reverse <- survfit(Surv(time, event == 0) ~ 1, members_of(pairs))
  median_follow_up <- quantile(reverse, 0.5, conf.int = FALSE)
  c(risks_of(pairs, tau), hazard_ratios_of(pairs, tau), median_follow_up = unname(median_follow_up))
}

restricted_means_of <- function(pairs, tau) {
  curves <- survfit(Surv(time, event) ~ treated, members_of(pairs))
  means <- summary(curves, rmean = tau)$table[, "rmean"]
  list(rmst_difference = means[["treated=1"]] - means[["treated=0"]])
}

# ---- Rank tests, on all follow-up. A positive z says that arm 1 lasts longer. --------------------

stratified_log_rank <- function(pairs) {
  test <- survdiff(Surv(time, event) ~ treated + strata(set), members_of(pairs))
  control_excess <- sum(test$obs[1, ] - test$exp[1, ])
  sign(control_excess) * sqrt(test$chisq)
}

# The robust score test of the Cox model.
paired_log_rank <- function(pairs) {
  fit <- coxph(Surv(time, event) ~ treated, members_of(pairs), cluster = set, ties = "breslow")
  -sign(coef(fit)) * sqrt(c(fit$rscore))
}

# The survival package has no such test. This is the rule of docs/method.md, "Competitors".
prentice_wilcoxon <- function(pairs) {
  members <- members_of(pairs)
  end <- ave(ifelse(members$event == 1, Inf, members$time), members$set, FUN = min)
  has_event <- members$event == 1 & members$time <= end
  time <- pmin(members$time, end)
  counts <- survfit(Surv(time, has_event) ~ 1)
  after <- cumprod(1 - counts$n.event / (counts$n.risk + 1))
  before <- c(1, head(after, -1))
  event_score <- 1 - 2 * before * (1 - (counts$n.event + 1) / (2 * (counts$n.risk + 1)))
  step <- match(time, counts$time)
  score <- ifelse(has_event, event_score[step], 1 - after[step])
  z_of(score[members$treated == 1] - score[members$treated == 0])
}

z_of <- function(delta) sum(delta) / sqrt(sum(delta^2))

rank_tests_of <- function(pairs) {
  list(
    stratified_log_rank_z = stratified_log_rank(pairs),
    paired_log_rank_z = paired_log_rank(pairs),
    prentice_wilcoxon_z = prentice_wilcoxon(pairs)
  )
}

# Half the pair's difference in log-rank scores, which are the martingale residuals of a null model.
flipped_log_rank <- function(pairs) {
  members <- members_of(pairs)
  score <- residuals(coxph(Surv(time, event) ~ 1, members, ties = "breslow"))
  (score[members$treated == 0] - score[members$treated == 1]) / 2
}

combined_log_rank <- function(pairs) {
  found <- verdicts(pairs, Inf)
  parts <- cbind((found$cause == "win") - (found$cause == "loss"), flipped_log_rank(pairs))
  pooled <- survfit(Surv(time, event) ~ 1, members_of(pairs))
  first_events <- sum(found$cause != "") + sum(found$cause == "tie")
  expected <- sum(pooled$cumhaz[match(found$time, pooled$time)])
  alpha <- min(max(log2(first_events / expected), 0.1), 1)
  means <- c(sum(parts[, 1] != 0) / (2 * alpha), sum(pooled$n.event) / 4)
  weights <- pmax(solve(crossprod(parts), means), 0)
  list(alpha = alpha, share_of_stratified = weights[1] / sum(weights), z = z_of(parts %*% weights))
}

# ---- The data ----------------------------------------------------------------------------------

patients <- shipped("retinopathy")
eyes_of <- function(rows) pair_up(rows, "id", rows$trt == 1, "futime", "status")
eyes <- eyes_of(patients)
juvenile <- eyes_of(patients[patients$type == "juvenile", ])
adult <- eyes_of(patients[patients$type == "adult", ])
whole_years <- transform(eyes, time1 = ceiling(time1 / 12), time2 = ceiling(time2 / 12))

# An absent member is one censored at time 0.
partly_paired <- eyes
partly_paired[1:40, c("time1", "event1")] <- 0
partly_paired[41:70, c("time2", "event2")] <- 0

children <- shipped("leukemia")
leukemia <- pair_up(children, "pair", children$treat == "6-MP", "time", "cens")

animals <- shipped("rats")
litters <- pair_up(animals, "litter", animals$rx == 1, "time", "status")

women <- merge(shipped("rotterdam"), read.csv("tests/data/rotterdam_matches.csv"))
# Death without a recurrence competes with recurrence.
women$first_event <- ifelse(women$recur == 1, 1, 2 * women$death)
women$first_time <- ifelse(women$first_event == 2, women$dtime, women$rtime)
women_by <- function(time, event) pair_up(women, "set", women$hormon == 1, time, event)
death <- women_by("dtime", "death")
recurrence <- women_by("rtime", "recur")
competing <- women_by("first_time", "first_event")

# ---- The entries of the reference files --------------------------------------------------------

everything_of <- function(pairs, tau) {
  c(theta_of(pairs, tau), rank_tests_of(pairs), restricted_means_of(pairs, tau))
}

computed <- list(
  retinopathy = everything_of(eyes, 60),
  retinopathy_juvenile = everything_of(juvenile, 60),
  retinopathy_adult = everything_of(adult, 60),
  retinopathy_juvenile_past_follow_up = everything_of(juvenile, 80),
  retinopathy_whole_years = everything_of(whole_years, 5),
  leukemia = everything_of(leukemia, 15),
  rats_matched_sets = theta_of(litters, 100),
  retinopathy_partly_paired = everything_of(partly_paired, 60),
  rotterdam_death = theta_of(death, 1826),
  rotterdam_prioritized = prioritized(death, recurrence, 1826, margin = 0),
  rotterdam_prioritized_with_margin = prioritized(death, recurrence, 1826, margin = 180),
  rotterdam_competing = theta_of(competing, 1826),
  retinopathy_time_ratio = theta_at_ratio(eyes, 60, 1.3),
  leukemia_time_ratio = theta_at_ratio(leukemia, 20, 2),
  retinopathy_max_combo = list(
    stratified_log_rank = stratified_log_rank(eyes),
    prentice_wilcoxon = prentice_wilcoxon(eyes),
    paired_log_rank = z_of(flipped_log_rank(eyes))
  ),
  retinopathy_measures = measures_of(eyes, 60),
  retinopathy_whole_years_measures = measures_of(whole_years, 4),
  rats_measures = measures_of(litters, 100),
  rotterdam_competing_measures = measures_of(competing, 1826),
  retinopathy_margin = beyond_margin(eyes, 60, margin = 6),
  retinopathy_whole_years_margin = beyond_margin(whole_years, 4, margin = 1),
  retinopathy_oakes_feng = combined_log_rank(eyes),
  leukemia_oakes_feng = combined_log_rank(leukemia)
)

# What those entries hold besides: their inputs, and values that came from a grid or from nudging.
NOT_COMPUTED <- c(
  "tau", "margin", "at", "ratio", "interval", "wins", "losses",
  "rmst_se", "marginal_theta", "marginal_se"
)

# ---- The comparison ----------------------------------------------------------------------------

# These files hold only objects, and arrays of numbers or words, which R spells almost alike.
read_reference <- function(path) {
  text <- paste(readLines(path), collapse = "\n")
  text <- gsub("[", "c(", gsub("{", "list(", text, fixed = TRUE), fixed = TRUE)
  text <- gsub('":', '" =', gsub("[]}]", ")", text), fixed = TRUE)
  eval(str2lang(text), list(list = list, c = c, `-` = `-`), emptyenv())
}

folder <- c(commandArgs(trailingOnly = TRUE), "tests/data")[1]
recorded <- do.call(c, lapply(file.path(folder, FILES), read_reference))

differences <- c()
for (entry in names(computed)) {
  keys <- setdiff(names(recorded[[entry]]), NOT_COMPUTED)
  if (length(keys) == 0) stop("No reference file has the entry ", entry)
  for (key in keys) {
    known <- recorded[[entry]][[key]]
    found <- c(computed[[entry]][[key]])
    difference <- if (length(found) == length(known)) max(abs(found - known)) else Inf
    differences[paste(entry, key)] <- difference
    if (!isTRUE(difference <= TOLERANCE)) {
      cat(entry, key, "is", known, "but R gives", found, "\n")
    }
  }
}
n_wrong <- sum(is.na(differences) | differences > TOLERANCE)
cat(sprintf(
  "%d of %d references differ from survival %s by over %g. The largest difference is %.2g.\n",
  n_wrong, length(differences), packageVersion("survival"), TOLERANCE, max(differences)
))
quit(status = as.integer(n_wrong > 0))
