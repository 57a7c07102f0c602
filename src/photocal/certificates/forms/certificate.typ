// Everything arrives as JSON strings, which typst never reads as markup.
#let doc = json("document.json")
#let ink = rgb("#1F3A5F")
#let alarm = rgb("#B3261E")
#let quiet = luma(85)

#set document(title: doc.title + " " + doc.number, author: doc.laboratory)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: if doc.compact { 10pt } else { 10.5pt }, lang: "en", hyphenate: false,
  ligatures: false, number-width: "tabular")
#set par(leading: 0.55em, spacing: if doc.compact { 0.75em } else { 0.9em })
// Symbols come as Unicode's mathematical italics, so that no text needs markup. They lean into what follows.
#show regex("[" + doc.upright.keys().join() + "]"): letter => emph(doc.upright.at(letter.text)) + h(0.05em)
// The text font's own thin space hardly shows between groups of digits.
#show "\u{202f}": set text(font: "DejaVu Sans", size: 0.8em)
// A word longer than a line may break anywhere.
#show regex("\S{66,}"): word => word.text.clusters().map(box).join()
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(size: 12.5pt)
#show heading.where(level: 1): set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading.where(level: 2): set block(above: 1.25em, below: 0.65em) if doc.compact

#set page(
  paper: "a4",
  margin: if doc.compact { (x: 19mm, top: 21mm, bottom: 19mm) } else { (x: 21mm, top: 25mm, bottom: 22mm) },
  header: context if here().page() > 1 {
    set text(size: 9pt, fill: quiet)
    block(inset: (bottom: 4pt), stroke: (bottom: 0.4pt + quiet),
      grid(columns: (1fr, auto), column-gutter: 2em, align: bottom, doc.laboratory.replace("\n", ", "), doc.title))
  },
  footer: context {
    set text(size: 9pt, fill: quiet)
    grid(columns: (1fr, auto, 1fr), align: (left, center, right), doc.number,
      text(fill: alarm, weight: "bold", doc.mark),
      [Page #here().page() of #counter(page).final().first()])
  },
  foreground: if doc.watermark != none { pdf.artifact(image(doc.watermark, width: 100%)) },
)

#let fields(rows, style: it => it) = grid(
  columns: (39mm, 1fr), row-gutter: if doc.compact { 0.55em } else { 0.62em }, column-gutter: 2mm,
  ..rows.map(((name, value)) => (text(fill: quiet, size: 9.5pt, name), style(value))).flatten())

#let signatures(rows) = block(above: 9mm, breakable: false, grid(
  columns: (1fr, 1fr, 0.6fr), column-gutter: 7mm, align: bottom, inset: (y: 3pt),
  stroke: (_, y) => if y == 0 { (bottom: 0.4pt) },
  ..rows.map(((_, value)) => value),
  ..rows.map(((name, _)) => text(size: 8.5pt, fill: quiet, name))))

// No line may end inside a unit, such as V/A.
#let heading-cell(words) = {
  show regex("\S{1,8}/\S{1,8}"): box
  text(fill: ink, words)
}

// Nor inside a short equation.
#let paragraph(words) = {
  show regex("[^ \n]{1,20}( [−+=/] [^ \n]{1,20}){1,3}"): box
  par(justify: true, words)
}

#let data-table(b) = {
  let characters = b.widths.sum()
  let size = calc.min(9.5pt, 168mm / (0.47 * characters))
  let width = if b.widths.len() <= 4 and characters < 70 { 120mm } else { 100% }
  // Words that follow a column of numbers keep their distance.
  let indent(x) = if x > 0 and b.numeric.at(x - 1) and not b.numeric.at(x) { 1.1em } else { 0.35em }
  let gap = if doc.compact { 0.85em } else { 1.3em }
  block(above: gap, below: gap, breakable: b.rows.len() > 22, {
    if b.caption != "" { block(sticky: true, below: 0.55em, text(size: 9.5pt, weight: "bold", b.caption)) }
    set text(size: size)
    block(width: width, below: 0.5em, table(
      columns: b.widths.map(w => w * 1fr), stroke: none,
      inset: (x, _) => (left: indent(x), right: 0.35em, y: 0.36em),
      align: (x, y) => (if b.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      table.header(table.hline(stroke: 0.7pt + ink), ..b.headings.map(heading-cell),
        table.hline(stroke: 0.4pt + ink)),
      ..b.rows.slice(0, b.rows.len() - b.totals).flatten(),
      table.hline(stroke: 0.4pt + ink),
      ..b.rows.slice(b.rows.len() - b.totals).flatten(),
      table.hline(stroke: 0.7pt + ink)))
    if b.note != "" { text(size: 8.5pt, fill: quiet, b.note) }
  })
}

#let pictures(b) = block(breakable: false, above: 1.1em, below: 1.1em, grid(
  columns: if b.half { (1fr, 1fr) } else { (1fr,) }, column-gutter: 3mm,
  ..b.svgs.zip(b.captions).map(((file, caption)) => {
    block(below: 0.5em, image(file, width: 100%, alt: caption))
    text(size: 9pt, caption)
  })))

#grid(columns: (1fr, auto), column-gutter: 8mm, align: (left + bottom, right + bottom),
  { text(size: 15pt, weight: "bold", fill: ink, doc.laboratory)
    if doc.address != "" { linebreak(); text(size: 9.5pt, fill: quiet, doc.address) } },
  if doc.logo != none { box(width: 55mm, height: 18mm, align(right + bottom, image(doc.logo, fit: "contain", alt: "Logo"))) })
#line(length: 100%, stroke: 1pt + ink)
#block(above: 7mm, below: 6mm, grid(columns: (auto, 1fr), column-gutter: 5mm, align: (left + bottom, right + bottom),
  text(size: 23pt, fill: ink, doc.title), text(size: 11.5pt, "No. " + doc.number)))

#for b in doc.blocks {
  if b.kind == "heading" { heading(level: 1, b.text) }
  else if b.kind == "subheading" { heading(level: 2, b.text) }
  else if b.kind == "paragraph" { paragraph(b.text) }
  else if b.kind == "note" { par(text(size: 9pt, fill: quiet, b.text)) }
  else if b.kind == "end" { block(above: 1.2em, width: 100%, align(center, text(size: 9.5pt, fill: ink, "— " + b.text + " —"))) }
  else if b.kind == "break" { pagebreak(weak: true) }
  else if b.kind == "fields" { block(sticky: doc.compact, breakable: b.rows.len() > 12 or b.rows.flatten().join().len() > 1500, fields(b.rows)) }
  else if b.kind == "sums" { block(above: 0.7em, fields(b.rows, style: it => pad(top: 0.5pt, text(font: "DejaVu Sans Mono", size: 7.8pt, it)))) }
  else if b.kind == "signatures" { signatures(b.rows) }
  else if b.kind == "table" { data-table(b) }
  else if b.kind == "pictures" { pictures(b) }
  else if b.kind == "notice" {
    block(width: 100%, inset: 7pt, below: 1.2em, stroke: 0.7pt + alarm, {
      set text(size: 9.5pt)
      text(fill: alarm, weight: "bold", b.title + ". ") + b.text
      if b.points.len() > 0 { list(..b.points) }
    })
  }
}
