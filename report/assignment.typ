// Every number comes from results/*.json, and every verdict is chosen from those numbers.
#import "style.typ": *

#let about = load("report")
#show: report.with(about.config.title, about.config.authors)

#let has-own = about.config.at("own_series", default: none) != none
#let sets = (
  load("local_level").results.data,
  load("stochastic_volatility").results.data,
  load("realized_variance").results.data,
  ..if has-own { (load("own_series").results.data,) },
)
#let stand-ins = sets.filter(data => data.stand_in)
#if stand-ins.len() > 0 {
  notice[
    *Part 2 uses stand-in data*, so its numbers differ from those for the course's files.
    #list(..stand-ins.map(data => [#data.label. #data.advice]))
  ]
}

DK is Durbin and Koopman (2012), _Time Series Analysis by State Space Methods_, second edition.
Standard errors are in brackets.

#include "part1.typ"
#if has-own { include "own.typ" }
#include "part2.typ"
#include "appendix.typ"

#pagebreak(weak: true)
= Data, software and seed

#for data in sets [
  *#data.label.* #data.n observations, #data.first to #data.last. File #raw(data.file), SHA-256 \
  #text(size: 9pt, raw(data.sha256))
  #if data.stand_in [\ This is a stand-in. #data.advice]

]
#let pound = sets.at(1)
#if pound.published [The book's pound/dollar file has no dates; it is given the trading days of its sample period.]

Random draws use seed #about.config.seed, and the particle filter #about.config.particles particles.
All state space formulas are programmed in the project's library; SciPy does the optimisation.
The command `snakemake --cores 4 assignment` rebuilds this report, and `report/results/` holds its
numbers in full precision.

#tabular([Software versions.], ([package], [version]), about.versions.pairs())
