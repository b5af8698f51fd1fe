// Steps (a) to (d) of Part 2, for any series of returns. `fit` is what a QML fit reports.
#import "style.typ": *

#let symbols = (
  kappa: $kappa$, phi: $phi.alt$, sigma2_eta: $sigma_eta^2$, sigma_eta: $sigma_eta$, sigma: $sigma$,
  omega: $omega$, half_life: [half-life (days)],
)
#let value(fit, name) = fit.estimates.at(name).estimate
#let noise = calc.pi * calc.pi / 2
/// Whether the state moves at all.
#let moves(fit) = fit.state_variance > 1e-6
/// A figure that a student's older copy of the notebook may not draw.
#let picture-if-drawn(notebook, name) = if name in notebook.figures { picture(notebook, name) }

#let caveats(fit) = {
  if not fit.converged [ *The search did not converge*, so these estimates are not to be trusted.]
  if fit.on_bound.len() > 0 [ The estimate of #fit.on_bound.map(name => symbols.at(name)).join(" and ") lies on its bound and has no standard error.]
}

#let returns-step(results, fit) = {
  let (s, seen) = (results.statistics, fit.returns)
  let chance = 1.96 / calc.sqrt(s.observations)
  let squares = s.at("autocorrelation of squares")
  let (heavy, clustered) = (s.kurtosis > 3 + chance * calc.sqrt(24), squares > chance)
  let skewed = calc.abs(s.skewness) > chance * calc.sqrt(6)
  discussion(
    [Over #seen.spell_days days, the returns around #seen.wildest_at vary #num(seen.wildest_over_calmest, digits: 1) times as much as those around #seen.calmest_at.
      The largest move, on #seen.largest_at, is #num(seen.largest, digits: 1) standard deviations.],
    if clustered [Yes: calm and wild spells are usual in daily returns.] else [Only in part: daily returns usually show clearer spells than this sample does.],
    [News comes in bursts, and markets take days to digest it. The model's slow $alpha_t$ stands for that.],
  )
  tabular(
    [The returns; $rho_1$ is the first autocorrelation. Data: #results.data.label.],
    ($n$, [mean], [std. dev.], [min.], [max.], [skewness], [kurtosis], $rho_1 (y)$, $rho_1 (y^2)$),
    (
      num(s.observations, digits: 0), ..(s.mean, s.std, s.minimum, s.maximum).map(sig.with(digits: 3)),
      ..(s.skewness, s.kurtosis, s.autocorrelation, squares).map(num),
    ),
    align: center,
  )
  discussion(
    [The mean is #if calc.abs(s.mean) < chance * s.std [not significantly different from zero] else [significantly #if s.mean > 0 [above] else [below] zero].
      The kurtosis #if heavy [is well above the normal value of 3: the tails are heavy.] else [gives no sign of heavy tails.]
      Chance alone gives autocorrelations within ±#num(chance).
      That of the returns #if calc.abs(s.autocorrelation) < chance [is within this] else [is beyond this, but explains only #num(100 * calc.pow(s.autocorrelation, 2), digits: 1)% of their variance],
      and that of their squares #if clustered [is above it, so large moves come in clusters.] else [is not above it.]],
    [#if heavy and clustered [Yes. The model predicts both heavy tails and clusters.] else [Not wholly. The model predicts both heavy tails and clusters, and this sample #if heavy or clustered [shows only one of them.] else [shows neither.]]
      #if skewed [It is symmetric, so it does not predict the skewness of #num(s.skewness).]],
    [A mixture of calm and wild days has more kurtosis than either. A predictable direction would be traded away, whereas a predictable size offers no such profit.
      #if skewed and s.skewness < 0 [Prices fall faster than they rise.]],
  )
}

#let transformed-step(results, fit) = {
  let (x, zeros) = (fit.x, results.statistics.at("zero returns"))
  discussion(
    [The series reaches #num(x.below_mean, digits: 1) below its mean and #num(x.above_mean, digits: 1) above it, with a skewness of #num(x.skewness).
      Its variance is #num(x.variance) and its first autocorrelation #num(x.autocorrelation), so #if x.variance < 2 * noise [any slow movement is hard to see by eye.] else [the slow movement is unusually strong.]
      #if fit.without_zeros != none [The #num(zeros, digits: 0) returns of exactly zero form a row of equally deep spikes.]],
    [#if x.skewness < -0.3 [Yes: the long spikes should point down.] else [No: there should be long spikes downwards.]
      The noise $xi_t$ has a skewness of −1.54 and a variance of #num(noise)#if x.variance > noise [, which leaves #percent(1 - noise / x.variance) of the variance for the state.] else [, which in this sample leaves nothing for the state.]],
    [A return near the mean has a square near zero, whose logarithm is far below zero; a large return is pulled in by the logarithm. So $xi_t$ is far from normal.],
  )
}

/// `paper` holds published estimates by name, and `beside` a sentence that compares with another series.
#let estimates-step(results, fit, paper: (:), source: none, beside: none) = {
  let optional(cell) = if paper.len() > 0 { (cell,) } else { () }
  if results.moments.raw_phi != results.moments.phi [
    The moments give $phi.alt = #num(results.moments.raw_phi)$, which is not usable, so $phi.alt$ starts at the value with the highest quasi-likelihood on a grid.
  ]
  tabular(
    [QML estimates. Data: #results.data.label.#if paper.len() > 0 [ Published: #source.]],
    ([], [moment start], [QML], ..optional[published]),
    (
      ..symbols.pairs().map(((name, symbol)) => (
        symbol,
        if name in results.moments { sig(results.moments.at(name)) } else [],
        estimate(fit.estimates.at(name)),
        ..optional(paper.at(name, default: [])),
      )),
      ([quasi log-likelihood], [], num(fit.loglik, digits: 3), ..optional[]),
    ),
  )
  let (root, error) = (value(fit, "phi"), fit.estimates.phi.at("std. error"))
  discussion(
    if moves(fit) [
      With $phi.alt = #num(root, digits: 3)$, volatility is #if root > 0.9 [highly] else if root > 0.5 [moderately] else [hardly] persistent:
      half of a shock to the log-variance is gone after #sig(value(fit, "half_life"), digits: 2) trading days.
      #if error != none and root + 1.96 * error >= 1 [The 95% interval for $phi.alt$ reaches 1, so a random walk cannot be ruled out, and the half-life is poorly determined.] else if error != none [The 95% interval for $phi.alt$ stays below 1, so volatility returns to its mean.]
      On nine days in ten volatility lies within a factor #num(calc.exp(1.645 * calc.sqrt(fit.state_variance) / 2), digits: 1) of $sigma = #sig(value(fit, "sigma"), digits: 3)$.
      #beside#caveats(fit)
    ] else [With $sigma_eta^2 = 0$, QML finds no change in volatility, and $phi.alt$ has no meaning.#caveats(fit)],
    if moves(fit) and root > 0.95 [Yes: daily returns usually give a $phi.alt$ between 0.95 and 1.] else [Not quite: daily returns usually give a $phi.alt$ between 0.95 and 1, with a state that moves.],
    [A spell that lasts for weeks needs a $phi.alt$ near one.
      #if results.statistics.observations < 750 [But #num(results.statistics.observations, digits: 0) days hold few spells, so these estimates are rough.]
      #if calc.abs(results.moments.raw_phi - root) > 0.1 [The moment estimate is far off because it divides one small, noisy number by another; QML uses all the lags.]],
  )
  let clean = fit.without_zeros
  if clean != none [
    #parbreak()
    *The zero returns #if calc.abs(clean.phi - root) > 0.01 [matter] else [hardly matter] here.* QML reads each of the #clean.zeros as a sudden calm. With those days as missing values it gives
    $phi.alt = #num(clean.phi, digits: 3)$ and a half-life of #sig(clean.half_life, digits: 2) days. The table keeps the estimate on all the returns, as the assignment asks.
  ]
  if "moments_at_qml_phi" in results and moves(fit) {
    let again = results.moments_at_qml_phi.sigma2_eta
    let ratio = again / value(fit, "sigma2_eta")
    [
      #parbreak()
      As a check, the moment equation at the QML $phi.alt$ gives $sigma_eta^2 = #sig(again, digits: 2)$,
      #if 0.1 < ratio and ratio < 10 [of the same order as] else [*far from*] the QML estimate.
    ]
  }
}

#let paths-step(fit) = {
  let paths = fit.paths
  if not moves(fit) {
    return discussion([The signal and both states are flat.], [Yes, given the estimates.], [With $sigma_eta^2 = 0$ the state stays at zero, and all the movement is put down to noise.])
  }
  discussion(
    [The smoothed signal $kappa + hat(alpha)_t$ runs through a wide cloud: the state carries #percent(fit.state_variance / (fit.state_variance + noise)) of the variance that the model gives $x_t$.
      Volatility was highest around #paths.peak, at #num(paths.peak_over_trough, digits: 1) times its low around #paths.trough.
      The filtered state takes daily steps #num(paths.filtered_step / paths.smoothed_step, digits: 1) times as large as the smoothed one#if paths.lag > 0 [, and best matches the smoothed state of #paths.lag day#if paths.lag > 1 [s] earlier].],
    [Yes. More data cannot raise the variance of an estimate, and hindsight lowers it from #num(paths.filtered_variance, digits: 3) to #num(paths.smoothed_variance, digits: 3) on average. On the last day the two must coincide, and do.],
    [The filtered state uses the days up to $t$, so it must react to a return before it can know whether that is noise. The smoothed state uses the later days too.],
  )
}
