// Part 2 (f).
#import "style.typ": *
#let notebook = load("particle_filter")
#let filters = notebook.results
#let both = (filters.pound, filters.index)
#let clean = load("stochastic_volatility").results.qml.without_zeros

== (f) The particle filter

The bootstrap filter works on the returns themselves, at the QML estimates without RV. It draws #filters.particles particles from the
stationary distribution. Each day it weights them by the density $N(y_t; macron(y), sigma^2 exp alpha_t)$, takes their weighted mean, resamples
them systematically and moves them by the state equation. The yardstick is the exact filter, which applies Bayes' rule on a fine grid of values of $alpha_t$.

#let compared(x, more: none) = if x.correlation == none {
  discussion([All the filters stay at zero.], [Yes, given the estimates.], [With $sigma_eta^2 = 0$ the state cannot move.])
} else {
  discussion(
    [The particle filter and the QML filter correlate #num(x.correlation).
      #if x.qml_error > 3 * x.particle_error [The particle filter is #num(x.qml_error / x.particle_error, digits: 0) times closer to the exact filter.] else [The particle filter is not much closer to the exact filter.]
      The effective sample size is #num(x.mean_ess, digits: 0) on average, and drops to #num(x.least_ess, digits: 0) on #x.least_ess_at.],
    if x.correlation > 0.6 [Yes: the particle filter should swing about the QML filter and follow the same trend.] else [No: the two should share a trend, and agree only loosely.],
    [#if x.qml_error > 3 * x.particle_error [The gap between them is QML's approximation error, which no computing removes.] else [With #filters.particles particles, simulation noise is a large part of the gap; more particles would remove that part.]
      #more The effective sample size drops on a day whose return few particles had expected.],
  )
}

#picture(notebook, "sv_particles", width: 84%)
#compared(filters.pound, more: if clean != none [Part of it is due to the #clean.zeros zero returns, at each of which QML dips and the exact filter hardly does.])

#picture(notebook, "spx_particles", width: 84%)
#compared(filters.index)

#let line(words, key, digits) = (words, ..both.map(x => num(x.at(key), digits: digits)))
#tabular(
  [The three filters compared. Errors are root mean squares against the exact filter.],
  ([], [pound/dollar], [stock index]),
  (
    line([correlation of particle and QML filter], "correlation", 3),
    line([mean of particle less QML filter], "mean_difference", 3),
    line([error of the QML filter], "qml_error", 4),
    line([error of the particle filter], "particle_error", 4),
    line([mean filtered variance, QML], "qml_variance", 3),
    line([mean filtered variance, exact], "exact_variance", 3),
    line([log-likelihood of the returns, particles], "particle_loglik", 2),
    line([log-likelihood of the returns, exact], "exact_loglik", 2),
    line([effective sample size, mean], "mean_ess", 0),
    line([effective sample size, lowest], "least_ess", 0),
  ),
)
#let surer = both.all(x => x.exact_variance <= x.qml_variance)
#discussion(
  [On average the two filters differ by #both.map(x => num(x.mean_difference)).join(" and "), against errors of QML of #both.map(x => num(x.qml_error)).join(" and ").
    The exact filter #if surer [has the smaller variance.] else [does not always have the smaller variance.]
    The particles miss the exact log-likelihood by #both.map(x => num(calc.abs(x.particle_loglik - x.exact_loglik))).join(" and ").],
  if surer [Yes.] else [Not wholly: under the model its variance is the smaller.],
  [Under the model QML is unbiased, but it is only the best estimate that is _linear_ in $x_t$. The true density gets more out of the same returns.],
)

#picture(notebook, "spx_revisions")
#let x = filters.index
#let overreacts = x.exact_after_large > x.qml_after_large and x.qml_after_small < x.exact_after_small
#discussion(
  [After the 5% of returns that were smallest against their predicted size, QML revises the state by #num(x.qml_after_small) on average and the exact filter by #num(x.exact_after_small).
    After the largest 5% the revisions are #num(x.qml_after_large) and #num(x.exact_after_large).],
  if overreacts [Yes: QML overreacts to quiet days and is late when volatility jumps, which is when an estimate of risk matters most.] else [No: QML usually overreacts to quiet days and is late when volatility jumps.],
  [QML's revision is a straight line in $x_t$, so it reads the long left tail of $xi_t$ as news. But a return near the mean can happen on a wild day too, whereas a
    large return can hardly happen on a calm one. The true density knows this.],
)
