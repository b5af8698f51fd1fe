// Part 1 again, on the series that config.yaml names as own_series.
#import "style.typ": *
#let notebook = load("own_series")
#let own = notebook.results

= Part 1 for another series

The data are #own.data.label, with #own.data.n periods from #own.data.first to #own.data.last.
#own.discussion.case

#tabular(
  [Maximum likelihood estimates. Data: #own.data.label.],
  ($sigma_epsilon^2$, $sigma_eta^2$, [log-likelihood]),
  (..(own.estimates.sigma2_eps, own.estimates.sigma2_eta).map(estimate.with(zero: 0)), num(own.loglik)),
  align: center,
)
#own.discussion.variances

#[
  #set figure(numbering: n => "S." + str(n))
  #for name in notebook.figures.keys() {
    picture(notebook, name)
    par(own.discussion.at(name))
  }
]
#counter(figure.where(kind: image)).update(0)
