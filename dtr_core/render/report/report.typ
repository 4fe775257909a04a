// The analyst's report. All text arrives as JSON and is never read as markup.
#let report = json(bytes(sys.inputs.content))
#set document(title: report.title, date: datetime.today())
#let figures-only = report.at("figures_only", default: false)
#set page(
  paper: sys.inputs.paper, margin: (x: 18mm, y: 20mm), numbering: "1 of 1",
  header: if report.synthetic != "" { strong(text(0.9em, report.synthetic)) },
) if not figures-only
#set page(width: 182mm, height: auto, margin: 4mm) if figures-only
#set text(10pt, lang: "en", hyphenate: false)
#set heading(numbering: "1")
#show heading: set block(above: 1.5em, below: 0.8em)
#set table.cell(breakable: false)

// A long name may break after an underscore or a point, and otherwise every few letters.
#let wrapping(body) = {
  show regex("\\S{15,}"): it => it.text.matches(regex("[^_.]{1,14}[_.]*|[_.]+")).map(part => box(part.text)).join()
  body
}

#let shades = (rgb("#2f86c8"), rgb("#b36b00"), rgb("#009E73"), rgb("#CC79A7"), rgb("#555555"))
#let dashes = ("solid", "dashed", "dotted", "dash-dotted")
#let rules = (x, y) => (bottom: if y == 0 { 0.7pt } else { 0.3pt + luma(200) })
#let centred(share, body) = place(dx: share * 100% - 10mm, box(width: 20mm, align(center, text(0.9em, body))))

#let mark(index) = rect(
  width: 5pt, height: 5pt, radius: if calc.even(index) { 50% } else { 0% }, fill: shades.at(calc.rem(index, 5)),
)

#let marks(at, reference) = box(width: 100%, height: 1.2em, {
  let span(from, to, stroke) = place(line(start: (from * 100%, 50%), end: (to * 100%, 50%), stroke: stroke))
  if reference != none {
    place(line(start: (reference * 100%, -25%), end: (reference * 100%, 125%), stroke: (paint: gray, dash: "dashed")))
  }
  if at.at(0) != none and at.at(2) != none { span(at.at(0), at.at(2), 1pt + shades.first()) }
  if at.len() > 3 and at.at(3) != none { span(at.at(3), at.at(4), 7pt + shades.first().lighten(40%)) }
  if at.at(1) != none { place(horizon, dx: at.at(1) * 100% - 2.2pt, circle(radius: 2.2pt, fill: black)) }
})

#let forest(b) = block(text(0.9em, table(
  columns: (1.25fr, 1fr, ..(if b.head.len() > 3 { (37mm, 33mm) } else { (44mm,) })),
  stroke: rules, inset: 4pt, align: horizon,
  table.header(..b.head.map(strong)),
  ..b.rows.map(row => (row.name, marks(row.at, b.line), row.text, row.at("beside", default: ()))).flatten(),
  table.footer(..([], box(width: 100%, height: 1em, for (share, tick) in b.ticks { centred(share, tick) }), [])
    .map(body => table.cell(stroke: none, body))),
)))

#let curves(b) = block(breakable: false, grid(
  columns: (14mm, 90mm, 1fr), gutter: 2mm,
  [], strong(text(0.9em, b.titles.at(1))), [],
  box(width: 100%, height: 42mm, for (share, tick) in b.up {
    place(right, dy: (1 - share) * 100% - 0.3em, text(0.9em, tick))
  }),
  box(width: 100%, height: 42mm, stroke: 0.5pt, for (index, one) in b.lines.enumerate() {
    let stroke = (paint: shades.at(calc.rem(index, 5)), dash: dashes.at(calc.rem(index, 4)), thickness: 1.3pt)
    let at(point) = (point.at(0) * 100%, (1 - point.at(1)) * 100%)
    if one.band.len() > 0 { place(polygon(fill: stroke.paint.transparentize(85%), ..one.band.map(at))) }
    if b.marked {
      for (x, y) in one.points.map(at) { place(dx: x - 1.6pt, dy: y - 1.6pt, circle(radius: 1.6pt, fill: stroke.paint)) }
    }
    for (from, to) in one.points.windows(2) {
      place(line(start: at(from), end: at(to), stroke: stroke))
    }
  }),
  for (index, one) in b.lines.enumerate() {
    let stroke = (paint: shades.at(calc.rem(index, 5)), dash: dashes.at(calc.rem(index, 4)), thickness: 1.3pt)
    [#box(baseline: -0.3em, line(length: 8mm, stroke: stroke)) #text(0.9em, one.name) \ ]
  },
  [], box(width: 100%, height: 1em, for (share, tick) in b.across { centred(share, tick) }), [],
  [], align(center, text(0.9em, b.titles.at(0))), [],
))

#let calibration(b) = block(breakable: false, grid(
  columns: (14mm, 60mm, 1fr), gutter: 2mm,
  [], strong(text(0.9em, "Share who reached the goal")), [],
  box(width: 100%, height: 60mm, for tick in range(0, 101, step: 25) {
    place(right, dy: 100% - tick * 1% - 0.3em, text(0.9em, [#tick%]))
  }),
  box(width: 100%, height: 60mm, stroke: 0.5pt, {
    place(line(start: (0%, 100%), end: (100%, 0%), stroke: (paint: gray, dash: "dashed")))
    for (index, one) in b.series.enumerate() {
      let paint = shades.at(calc.rem(index, 5))
      for (given, counted, low, high) in one.points {
        let x = given * 100%
        place(line(start: (x, (1 - low) * 100%), end: (x, (1 - high) * 100%), stroke: 0.8pt + paint))
        place(dx: x - 2.5pt, dy: (1 - counted) * 100% - 2.5pt, mark(index))
      }
    }
  }),
  for (index, one) in b.series.enumerate() [#box(mark(index)) #text(0.9em, one.name) \ ],
  [], box(width: 100%, height: 1em, for tick in range(0, 101, step: 25) { centred(tick / 100, [#tick%]) }), [],
  [], align(center, text(0.9em, "Chance given")), [],
))

#let headed(lines) = align(center, {
  strong(lines.first())
  for line in lines.slice(1) [\ #line]
})
#let framed(lines) = box(width: 100%, inset: 4pt, stroke: 0.6pt, headed(lines))

// A tree is one grid, as the time to set nested grids doubles with each level. A stage takes four columns: a line to
// its forks, a line to each decision, a line to each arm, and the arms. A piece gives its cells and its count of rows.
#let stacked(pieces, y) = {
  let (cells, rows) = ((), 0)
  for piece in pieces {
    let (more, count) = piece(y + rows)
    (cells, rows) = (cells + more, rows + count)
  }
  (cells, rows)
}

#let lead(x, y, rows, fans: false, decides: false) = grid.cell(
  x: x, y: y, rowspan: rows, stroke: if fans { (right: 0.5pt) }, box(width: 100%, height: 3mm, {
    place(horizon, line(length: 100%, stroke: 0.5pt))
    if decides { place(center + horizon, circle(radius: 1.4mm, fill: white, stroke: 0.6pt)) }
  }),
)

#let branch(node, x, y) = {
  let arm(own) = y => {
    let (cells, rows) = branch(own, x + 4, y)
    (cells + (lead(x + 3, y, rows),), rows)
  }
  let part(arms) = y => {
    let gap(y) = ((grid.cell(x: x + 4, y: y, box(height: 2.5mm)),), 1)
    let pieces = arms.map(arm)
    let (cells, rows) = stacked(if arms.any(own => own.forks.len() > 0) { pieces.intersperse(gap) } else { pieces }, y)
    (cells + (lead(x + 2, y, rows, fans: arms.len() > 1, decides: arms.len() > 1),), rows)
  }
  let title(words) = y => ((grid.cell(x: x + 2, y: y, colspan: 3, inset: (x: 1.5mm, y: 1mm), emph(words)),), 1)
  let pieces = ()
  for fork in node.forks {
    if fork.title != "" { pieces.push(title(fork.title)) }
    pieces += fork.parts.map(part)
  }
  let (cells, rows) = stacked(pieces, y)
  if rows > 0 { cells.push(lead(x + 1, y, rows, fans: pieces.len() > 1)) }
  let stroke = if node.shade == none { (dash: "dashed", thickness: 0.5pt) } else {
    (rest: 0.6pt + rgb(node.shade), left: 3pt + rgb(node.shade))
  }
  let named = grid(columns: (1fr, auto), gutter: 1mm, node.name, strong(node.patients))
  let own = box(width: 100%, inset: 3pt, radius: 2pt, stroke: stroke, named)
  rows = calc.max(rows, 1)
  (cells + (grid.cell(x: x, y: y, rowspan: rows, inset: (y: 0.6mm), own),), rows)
}

#let tree(b) = text(0.85em, grid(
  columns: (28mm, ..b.heads.map(_ => (3mm, 7mm, 2mm, calc.min(146mm / b.heads.len() - 12mm, 62mm))).flatten()),
  align: horizon,
  ..b.heads.enumerate().map(((stage, head)) => grid.cell(x: 4 * stage + 4, y: 0, inset: (bottom: 2mm), strong(head))),
  ..branch(b.tree, 0, 1).first(),
))

#let consort(b) = text(0.85em, {
  set block(spacing: 0pt)
  let down = align(center, line(angle: 90deg, length: 4mm, stroke: 0.6pt))
  let middle(body, side: []) = grid(columns: (1fr, 50mm, 1fr), align: horizon, [], body, side)
  middle(framed(b.rows))
  grid(
    columns: (1fr, 30mm, 57mm), align: horizon, [],
    grid.cell(stroke: (left: 0.6pt), line(length: 100%, stroke: 0.6pt)), pad(y: 2mm, framed(b.left_out)),
  )
  middle(framed(b.analysed))
  for arms in b.arms.chunks(4) {
    down
    align(center, line(length: 100% * (1 - 1 / arms.len()), stroke: 0.6pt))
    pad(x: 3mm, grid(columns: arms.map(_ => 1fr), column-gutter: 6mm, ..for step in range(arms.first().len()) {
      arms.map(_ => down) + arms.map(arm => grid.cell(inset: 4pt, stroke: 0.6pt, headed(arm.at(step))))
    }))
  }
})

#let upright(option) = box(width: 100%, height: 100%, if option.at == none { align(center + horizon)[none] } else {
  let (low, lower, median, upper, high, mean) = option.at.map(share => (1 - share) * 100%)
  let paint = rgb(option.shade)
  let across(y, half, stroke) = place(line(start: (50% - half, y), end: (50% + half, y), stroke: stroke))
  place(line(start: (50%, low), end: (50%, high), stroke: 1.5pt + paint))
  for end in (low, high) { across(end, 2mm, 1.5pt + paint) }
  place(dx: 50% - 3mm, dy: upper, rect(width: 6mm, height: lower - upper, fill: paint.lighten(55%), stroke: paint))
  across(median, 3mm, 1.5pt + black)
  place(dx: 50% - 2pt, dy: mean - 2pt, rotate(45deg, square(size: 4pt, fill: white, stroke: 0.7pt)))
})

#let intervals(b) = text(0.85em, {
  block(sticky: true, below: 2mm, strong(b.title))
  for panels in b.panels.chunks(b.across) {
    let slots(panel, draw) = grid(columns: panel.options.map(_ => 1fr), ..panel.options.map(draw))
    let row(draw) = range(b.across).map(place => if place < panels.len() { draw(panels.at(place)) } else [])
    block(breakable: false, above: 2mm, grid(
      columns: (18mm, ..range(b.across).map(_ => 1fr)), gutter: 1.5mm,
      [], ..row(panel => align(center + bottom, panel.name)),
      box(width: 100%, height: 38mm, for (share, tick) in b.ticks { place(right, dy: (1 - share) * 100% - 0.3em, tick) }),
      ..row(panel => box(width: 100%, height: 38mm, stroke: 0.5pt + luma(160), {
        for (share, _) in b.ticks { place(dy: (1 - share) * 100%, line(length: 100%, stroke: 0.3pt + luma(220))) }
        if b.goal != none { place(dy: (1 - b.goal) * 100%, line(length: 100%, stroke: (paint: gray, dash: "dashed"))) }
        slots(panel, option => box(height: 38mm, upright(option)))
      })),
      [], ..row(panel => slots(panel, option => pad(x: 0.8mm, align(center, option.name)))),
    ))
  }
})

// A group with a long description is named once, in a row of its own.
#let plain-table(b) = {
  let (head, cells) = (b.head, b.rows.flatten())
  if head.first() == "Group" and b.rows.any(row => row.first().len() > 45) {
    (head, cells) = (head.slice(1), ())
    for (index, row) in b.rows.enumerate() {
      if index == 0 or row.first() != b.rows.at(index - 1).first() {
        cells.push(table.cell(colspan: head.len(), fill: luma(245), emph(row.first())))
      }
      cells += row.slice(1)
    }
  }
  text(0.9em, table(columns: head.len(), stroke: rules, inset: 4pt, table.header(..head.map(strong)), ..cells))
}

#let drawings = (
  table: plain-table, forest: forest, curves: curves, calibration: calibration, tree: tree, consort: consort,
  intervals: intervals,
)

#if figures-only {
  report.blocks.map(b => {
    wrapping(drawings.at(b.kind)(b))
    text(0.8em, report.synthetic)
  }).join(pagebreak())
} else {
  wrapping(text(1.8em, strong(report.title)))
  for b in report.blocks {
    if b.kind == "heading" {
      if b.new_page { pagebreak(weak: true) }
      heading(b.text)
    }
    if b.kind == "paragraph" { block(text(if b.small { 0.85em } else { 1em }, b.text)) }
    if b.kind == "bullets" { list(..b.items) }
    if b.kind == "listing" { block(width: 100%, fill: luma(245), inset: 6pt, raw(b.lines.join("\n"))) }
    if b.kind in drawings {
      let exhibit = {
        block(sticky: true, below: 0.8em, text(0.9em)[#strong(b.label + ".") #b.caption])
        wrapping(drawings.at(b.kind)(b))
      }
      // One that takes over half a page may run on to the next. A tree does so only if no page can hold it.
      let most = if b.kind == "tree" { 230mm } else { 125mm }
      context block(breakable: measure(exhibit, width: 174mm).height > most, above: 1.6em, below: 1.2em, exhibit)
    }
  }
}
