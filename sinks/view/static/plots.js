// Draws the boards of board.py with Plotly. The panels of a board zoom together.
"use strict";

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function themed(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

// Print styles reach no script, so a class gives the page the width and the colours of paper while it is drawn for that.
function onRestyle(redraw) {
  const restyle = ({ type }) => redraw(document.documentElement.classList.toggle("printing", type === "beforeprint"));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => redraw(false));
  addEventListener("beforeprint", restyle);
  addEventListener("afterprint", restyle);
}

function unpack({ dtype, bdata }) {
  const bytes = Uint8Array.from(atob(bdata), (letter) => letter.charCodeAt(0));
  return new (dtype === "f8" ? Float64Array : Float32Array)(bytes.buffer);
}

class Board {
  constructor(root) {
    this.root = root;
    this.cards = new Map();
    this.zoom = null; // in the units of the data, so that it outlasts a change of the axis from hours to seconds
    this.onZoom = () => {};
    // Drawing is the costly part, so a panel waits until it comes near the screen.
    this.watcher = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) target.near = isIntersecting;
      this.paint();
    }, { rootMargin: "300px" });
    new ResizeObserver(() => this.repaint()).observe(root);
    onRestyle((printing) => this.repaint(printing));
  }

  show(data) {
    this.data = data;
    const cards = data.panels.map((panel) => this.card(panel));
    if (!cards.length) cards.push(element("p", "empty", "There are no samples to plot."));
    if (cards.length !== this.root.children.length || cards.some((card, k) => card !== this.root.children[k])) {
      this.root.replaceChildren(...cards);
    }
    this.repaint();
  }

  card(panel) {
    if (!this.cards.has(panel.title)) {
      const card = element("section", panel.lanes || panel.tall ? "panel wide" : "panel");
      card.append(element("h3", "", panel.title), element("div", "plot"), element("div", "legend"));
      if (panel.unit) card.firstChild.append(element("span", "", panel.unit));
      this.cards.set(panel.title, card);
      this.watcher.observe(card);
    }
    const card = Object.assign(this.cards.get(panel.title), { panel });
    card.children[1].style.height = `${panel.lanes ? 22 * panel.lanes.length + 30 : panel.tall ? 340 : 170}px`;
    const listed = panel.lanes || panel.traces.length < 2 ? [] : [...panel.traces];
    card.lastChild.replaceChildren(...listed.sort((a, b) => cellOf(a) - cellOf(b)).map(legendEntry));
    return card;
  }

  repaint(all = false) {
    for (const card of this.root.children) card.painted = false;
    this.paint(all);
  }

  paint(all = false) {
    for (const card of this.root.children) {
      if (!card.panel || card.painted || !(card.near || all)) continue;
      card.painted = true;
      const plot = card.children[1], fresh = !plot.data;
      const traces = card.panel.traces.map((trace) => (card.panel.lanes ? barTrace : lineTrace)(trace, card.panel));
      const size = { width: plot.clientWidth, height: plot.clientHeight };
      Plotly.react(plot, traces, { ...this.layout(card.panel, traces), ...size }, { displayModeBar: false, doubleClick: false, showTips: false });
      if (fresh) this.listen(plot);
    }
  }

  listen(plot) {
    const zoomTo = (range) => {
      this.zoom = range && range.map((x) => this.data.origin + x * this.data.step);
      this.repaint();
      this.onZoom();
    };
    plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && zoomTo([...plot.layout.xaxis.range]));
    plot.on("plotly_doubleclick", () => zoomTo(null));
  }

  layout(panel, traces) {
    const { axis, marks, origin, step } = this.data;
    const range = this.zoom ? this.zoom.map((x) => (x - origin) / step) : [...this.data.range];
    const axes = { gridcolor: themed("grid"), zeroline: false, automargin: true };
    const layout = {
      margin: { l: 52, r: 22, t: 4, b: 24 },
      font: { family: getComputedStyle(this.root).fontFamily, size: 11, color: themed("dim") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      hoverlabel: { bgcolor: themed("card"), bordercolor: themed("line"), font: { color: themed("text") } },
      // On a tablet a finger must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axes, range, ticksuffix: ` ${axis}`, tickformat: ",~f", hoverformat: ",.2~f", nticks: 9, tickangle: 0 },
      yaxis: { ...axes, fixedrange: true, ticklabelstandoff: 6 },
    };
    if (panel.lanes) {
      Object.assign(layout.yaxis, { type: "category", categoryarray: panel.lanes, range: [panel.lanes.length - 0.5, -0.5], dtick: 1, showgrid: false, automargin: false });
      layout.margin.l = 24 + 5.6 * Math.max(...panel.lanes.map((lane) => lane.length));
      return { ...layout, barmode: "overlay", bargap: 0.22, uniformtext: { mode: "hide", minsize: 10 } };
    }
    const [low, high] = extent(panel, traces, range), reach = Math.max(high - low, 10 ** (1 - panel.digits));
    const limits = panel.limits.filter(([, y]) => y > low - reach / 2 && y < high + reach / 2);
    const levels = [low, high, ...limits.map(([, y]) => y)];
    Object.assign(layout.yaxis, { range: [Math.min(...levels) - reach / 10, Math.max(...levels) + reach / 10], nticks: 6, tickformat: ",~f" });
    // A long alert is a strip along the top, since it would tint the whole plot.
    const shade = (length) => (length < (range[1] - range[0]) / 4 ? { y0: 0, opacity: 0.14 } : { y0: 0.975, opacity: 0.7 });
    const shades = marks.flatMap(({ start, stop, colour }) => [
      { type: "rect", yref: "paper", x0: start, x1: stop, y1: 1, ...shade(stop - start), fillcolor: colour, line: { width: 0 }, layer: "below" },
      { type: "line", yref: "paper", x0: start, x1: start, y0: 0, y1: 1, opacity: 0.6, line: { color: colour, width: 1 }, layer: "below" },
    ]);
    const rules = limits.map(([, y]) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: themed("dim"), width: 1, dash: "dash" } }));
    const annotations = limits.map(([text, y]) => ({ text, y, xref: "paper", x: 1, xanchor: "right", yanchor: y < (low + high) / 2 ? "bottom" : "top", bgcolor: themed("card"), showarrow: false }));
    return { ...layout, hovermode: "x unified", shapes: [...shades, ...rules], annotations };
  }
}

function lineTrace(trace, { digits, unit }) {
  const hover = trace.hoverinfo ? {} : { hovertemplate: `%{y:,.${digits}f} ${unit}` };
  return { ...trace, ...hover, x: unpack(trace.x), y: unpack(trace.y) };
}

function barTrace(trace) {
  const label = { textposition: "inside", insidetextanchor: "start", textangle: 0, textfont: { color: "#fff", size: 10 } };
  return { ...trace, ...label, orientation: "h", hovertemplate: `%{y}: ${trace.name}, from %{base:,.1f}<extra></extra>` };
}

// The lowest and highest value on show.
function extent(panel, traces, [start, stop]) {
  let low = panel.include ?? Infinity, high = panel.include ?? -Infinity;
  for (const { x, y } of traces) {
    y.forEach((value, k) => {
      if (x[k] < start || x[k] > stop || Number.isNaN(value)) return;
      low = Math.min(low, value);
      high = Math.max(high, value);
    });
  }
  return low <= high ? [low, high] : [0, 1];
}

function cellOf(trace) {
  return Number(trace?.name.match(/^Module (\d+)/)?.[1] ?? 0);
}

// A run of modules reads "Module 1, 2, 3".
function legendEntry({ name, line, fill }, k, traces) {
  const text = cellOf(traces[k - 1]) ? name.replace("Module ", "") : name;
  const swatch = element("i", fill ? "area" : ""), entry = element("span", "", text);
  Object.assign(swatch.style, { color: line.color, borderTopStyle: { dot: "dotted", dash: "dashed" }[line.dash] ?? "solid" });
  entry.prepend(swatch);
  return entry;
}

// Gives each element its drawer, and shows the data that the page carries.
function mount(selector, Drawer) {
  for (const root of document.querySelectorAll(selector)) {
    const carried = root.querySelector("script");
    root.drawer = new Drawer(root);
    if (carried) root.drawer.show(JSON.parse(carried.textContent));
  }
}

mount(".board", Board);
