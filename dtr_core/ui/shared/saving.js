// Save a figure as SVG or PNG, in black on white whatever the theme. It is drawn in the browser, and sent nowhere.
(() => {
  const page = /** @type {any} */ (window);
  if (page.dtrSaves) return;
  page.dtrSaves = true;
  document.addEventListener("click", (event) => {
    const button = /** @type {Element} */ (event.target).closest(".saving button");
    const plot = /** @type {any} */ (button?.closest("[class*=st-key-figure-]")?.querySelector(".js-plotly-plot"));
    if (!plot) return;
    const { format, name, mark } = /** @type {HTMLElement} */ (button).dataset;
    const axis = { gridcolor: "#e6e6e6", zeroline: false };
    const corner = { xref: "paper", yref: "paper", x: 1, y: 0, xanchor: "right", yanchor: "bottom", showarrow: false };
    const layout = {
      ...plot.layout,
      template: { layout: { xaxis: axis, yaxis: axis } },
      font: { family: "Helvetica, Arial, sans-serif", size: 13, color: "#1a1a1a" },
      paper_bgcolor: "white",
      plot_bgcolor: "white",
      annotations: [...(plot.layout.annotations ?? []), ...(mark ? [{ text: mark, ...corner }] : [])],
    };
    const size = { width: Math.max(plot.clientWidth, 900), height: plot.clientHeight, scale: format === "png" ? 3 : 1 };
    page.Plotly.downloadImage({ data: plot.data, layout }, { format, filename: name, ...size });
  });
})();
