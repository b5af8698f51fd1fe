// Page style, and helpers that turn the results files into text, tables and figures.

#let load(name) = json("results/" + name + ".json")

/// A number with exactly `digits` decimals; a dash where there is none.
#let num(x, digits: 2) = if x == none [–] else {
  let scaled = int(calc.round(calc.abs(x) * calc.pow(10.0, digits)))
  let text = str(scaled)
  text = "0" * calc.max(0, digits + 1 - text.len()) + text
  let cut = text.len() - digits
  (if x < 0 and scaled > 0 { "−" }) + text.slice(0, cut) + (if digits > 0 { "." + text.slice(cut) })
}

/// A number with about `digits` significant digits.
#let sig(x, digits: 4) = if x == none or x == 0 { num(x, digits: 0) } else {
  let power = int(calc.floor(calc.log(calc.abs(x)) + 1e-6))
  if power < -5 or power > 6 {
    $#num(x / calc.pow(10.0, power), digits: calc.min(digits, 3) - 1) times 10^#num(power, digits: 0)$
  } else { num(x, digits: calc.max(0, digits - 1 - power)) }
}

#let percent(x) = num(100 * x, digits: 0) + "%"

/// An estimate with its standard error in brackets.
#let estimate(row, zero: 1e-7) = {
  if calc.abs(row.estimate) <= zero { "0" } else { sig(row.estimate) }
  if row.at("std. error") != none { text(fill: luma(90))[ (#sig(row.at("std. error"), digits: 2))] }
}

#let picture(notebook, name, width: 88%) = [#figure(
  image("/figures/" + name + ".pdf", width: width, alt: notebook.figures.at(name).caption),
  caption: notebook.figures.at(name).caption,
) #label(name)]

#let tabular(caption, head, rows, align: auto) = figure(
  table(
    columns: head.len(),
    align: if align == auto { (x, _) => if x == 0 { left } else { right } } else { align },
    stroke: none,
    inset: (x: 6pt, y: 3.2pt),
    table.hline(stroke: 0.7pt),
    table.header(..head),
    table.hline(stroke: 0.4pt),
    ..rows.flatten(),
    table.hline(stroke: 0.7pt),
  ),
  caption: caption,
)

#let notice(body) = block(fill: rgb("#fdf3e1"), stroke: (left: 2pt + rgb("#E69F00")), inset: 9pt, width: 100%, body)

#let report(title, authors, body) = {
  set document(title: title, author: authors, date: none)
  set page(paper: "a4", margin: (x: 2.3cm, y: 2.1cm), numbering: "1")
  set text(size: 10.5pt, lang: "en", region: "GB")
  set par(justify: true)
  show figure.caption: set text(size: 9.5pt)
  show figure.where(kind: table): set figure.caption(position: top)
  show table: set text(size: 9.5pt, hyphenate: false)
  show table: set par(justify: false)
  show figure: set block(above: 1.3em, below: 1.3em)
  align(center, {
    par(justify: false, text(size: 15pt, weight: "bold", hyphenate: false, title))
    if authors.len() > 0 { par(justify: false, text(size: 11.5pt, authors.join(", "))) }
  })
  body
}

/// The three things that the assignment asks about each figure and table.
#let discussion(seen, expected, why) = [
  _What stands out._ #seen _Was that expected?_ #expected _Why._ #why
]
