#import "style.typ": *
#let notebook = load("beyond_qml")
#let (mode, exact) = (notebook.results.mode, notebook.results.exact)

= Appendix: beyond QML

*Mode estimation* finds the most probable path of the state under the true density of the returns. It replaces that density by a normal one with the same slope and curvature,
runs the Kalman smoother, and repeats (DK chapter 10). At the QML estimates it takes #mode.pound.iterations iterations for the pound and #mode.index.iterations for the index.

#picture(notebook, "sv_mode")
#discussion(
  [In root mean square, the mode lies #num(mode.pound.mode, digits: 3) from the exact smoothed mean and the QML smoother #num(mode.pound.qml, digits: 3).
    For the index the distances are #num(mode.index.mode, digits: 3) and #num(mode.index.qml, digits: 3).],
  if mode.values().all(x => x.mode <= x.qml) [Yes: the mode should be the closer.] else [Not wholly: the mode should be the closer.],
  [It uses the true density, in which a tiny return has little say.
    #if mode.values().all(x => x.mode_bias < 0) [It lies below the mean because the distribution of the state is skewed to the right.]],
)

*Exact maximum likelihood* maximises the likelihood that the filter on a grid gives. *Student-t errors*, scaled to variance one, add the degrees of freedom $nu$.

#let symbols = (sigma: $sigma$, phi: $phi.alt$, sigma_eta: $sigma_eta$, nu: $nu$)
#let paper = notebook.published.values().map(row => (row.what, str(row.published))).to-dict()
#for (key, fits) in exact {
  let optional(cell) = if key == "pound" and paper.len() > 0 { (cell,) } else { () }
  let columns = (fits.qml, fits.normal, fits.t)
  tabular(
    [Data: #notebook.results.data.at(key).label.#optional[ Published: the posterior means of Kim, Shephard and Chib (1998).].join()],
    ([], [QML], [exact, normal], [exact, Student-t], ..optional[published]),
    (
      ..symbols.pairs().map(((name, symbol)) => (
        symbol,
        ..columns.map(fit => if name in fit.estimates { estimate(fit.estimates.at(name)) } else []),
        ..optional(paper.at(name, default: [])),
      )),
      ([exact log-likelihood], ..columns.map(fit => num(fit.loglik)), ..optional[]),
    ),
  )
}

#let gains = for (key, name) in (pound: [the pound], index: [the index]) {
  let fits = exact.at(key)
  [For #name, exact ML gains #num(fits.normal.loglik - fits.qml.loglik, digits: 1) in log-likelihood over the QML estimates, and Student-t errors a further #num(fits.gain, digits: 1),
    which is #if fits.gain <= 1.35 [not] significant at 5%. ]
}
#let smaller = exact.values().all(fits => fits.t.estimates.sigma_eta.estimate < fits.normal.estimates.sigma_eta.estimate)
#discussion(
  [#gains (Normality is on the bound $nu = oo$, so the critical gain is 1.35.)],
  [Each column must gain on the one before. #if exact.values().all(fits => fits.gain > 1.35) [That heavy tails gain clearly is usual for daily returns.] else [Heavy tails often gain more than this.]],
  [Exact ML maximises the very likelihood that is shown, and the normal density is a special case of Student's.
    #if smaller [With heavy tails an outlier no longer needs a jump in volatility, so $sigma_eta$ falls.]],
)
#let qml = load("stochastic_volatility").results.qml
#let clean = qml.without_zeros
#if clean != none [
  The pound's comparison is hard on QML, which its #clean.zeros zero returns mislead: without them QML gives $phi.alt = #num(clean.phi, digits: 3)$, not #num(qml.estimates.phi.estimate, digits: 3).
]

#picture(notebook, "spx_student")
#let (normal, heavy) = notebook.results.largest_jump.values()
#discussion(
  [The largest one-day rise of the state is #num(normal) with normal errors and #num(heavy) with Student-t errors.],
  if heavy < normal - 0.01 [Yes: heavy tails should damp the jumps.] else [Not if the errors had heavy tails, which would damp the jumps.],
  [Only the weights of the particles change. A Student-t density can put part of an extreme return down to chance, where the normal one must raise the volatility.],
)
