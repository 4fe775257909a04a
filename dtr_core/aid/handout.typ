// The handout, in black and white. All text arrives as JSON and is never read as markup.
#let pages = json(bytes(sys.inputs.content))
#set document(title: pages.first().title, date: datetime.today())
#set page(paper: sys.inputs.paper, margin: 15mm)
#set text(lang: "en", hyphenate: false)
#set par(leading: 0.5em, spacing: 0.75em)

#let side = 30mm

#let chart(p, tall) = layout(size => {
  let (start, end) = if p.bands.len() > 0 { (24mm, size.width - side) } else { (24mm, size.width - 14mm) }
  let y(share) = tall * (1 - share)
  let label(x, share, width, alignment, body) = place(
    dx: x, dy: y(share) - 1em, box(width: width, height: 2em, align(alignment + horizon, body)),
  )
  let across(share, stroke) = place(dx: start, dy: y(share), line(length: end - start, stroke: stroke))
  let column = (end - start) / p.options.len()

  pad(left: start, right: size.width - end, grid(
    columns: (1fr,) * p.options.len(), align: center, column-gutter: 1mm, ..p.options.map(o => strong(o.name)),
  ))
  text(0.9em, [↑ #p.ends.at(1)])
  block(width: 100%, height: tall, above: 1em, below: 1em, {
    for (index, (name, low, high)) in p.bands.enumerate() {
      let shade = luma(if calc.even(index) { 255 } else { 238 })
      place(dx: start, dy: y(high), rect(width: end - start, height: tall * (high - low), fill: shade))
      label(end + 2mm, (low + high) / 2, side - 2mm, left, text(0.9em, name))
    }
    place(dx: start, rect(width: end - start, height: tall, stroke: 0.5pt))
    for (share, tick) in p.ticks { label(0mm, share, start - 2mm, right, text(0.9em, tick)) }
    if p.goal != none {
      across(p.goal, (dash: "dashed", thickness: 0.9pt))
      label(0mm, p.goal, 12mm, left, strong(p.words.goal))
    }
    for (index, option) in p.options.enumerate() {
      let x = start + column * (index + 0.5)
      let half = calc.min(7mm, column / 4)
      if option.range == none {
        label(x - column / 2, 0.93, column, center, emph(p.words.no_range))
      } else {
        let (low, high) = option.range
        place(line(start: (x, y(low)), end: (x, y(high)), stroke: 1.4pt))
        for (share, limit) in option.range.zip(option.limits) {
          place(line(start: (x - half / 2, y(share)), end: (x + half / 2, y(share)), stroke: 1.4pt))
          label(x + half + 1mm, calc.clamp(share, 0.04, 0.96), 20mm, left, strong(limit))
        }
      }
      if option.typical != none {
        let (low, middle, high) = option.typical
        let body = rect(width: 2 * half, height: tall * (high - low), fill: luma(190), stroke: 0.8pt)
        place(dx: x - half, dy: y(high), body)
        place(line(start: (x - half, y(middle)), end: (x + half, y(middle)), stroke: 2.5pt))
      }
    }
  })
  text(0.9em, [↓ #p.ends.at(0)])
})

#let titled(title, body) = par[#strong(title + ".") #body]

#let details(p, option) = {
  strong(text(1.1em, option.name))
  if option.description != "" { par(option.description) }
  for sentence in option.sentences { par(sentence) }
  if option.downsides != "" { titled(p.words.downsides, option.downsides) }
}

#let sheet(p, size) = {
  set text(size)
  text(1.7em, strong(p.title))
  if p.synthetic != "" { block(width: 100%, stroke: 1.2pt, inset: 0.5em, strong(p.synthetic)) }
  if p.decision != "" { par(p.decision) }
  if p.patient != "" { titled(p.words.about_you, p.patient) }
  par(strong(p.comparison))
  block(above: 1.2em, strong(p.axis))
  chart(p, size * 15)
  par(text(0.9em, p.key))
  grid(
    columns: (1fr,) * calc.min(p.options.len(), 4), inset: 0.5em, stroke: 0.5pt, ..p.options.map(details.with(p)),
  )
  if p.left != "" { par(p.left) }
  if p.next != "" { titled(p.words.what_next, p.next) }
  for caution in p.cautions { titled(p.words.caution, caution) }
  line(length: 100%, stroke: 0.5pt)
  par(strong(text(0.9em, p.research)))
  text(0.8em, p.provenance)
}

#for p in pages {
  pagebreak(weak: true)
  layout(room => {
    let fits(size) = measure(sheet(p, size), width: room.width).height <= room.height
    let size = (12pt, 11pt, 10pt, 9pt, 8pt, 7pt).find(fits)
    if size == none { panic("refused: The handout does not fit on one page. Shorten the aid's texts, or compare fewer options.") }
    sheet(p, size)
  })
}
