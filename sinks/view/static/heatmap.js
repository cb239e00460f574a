// Draws the heat maps of heatmap.py: a table of figures for a small pack, and a canvas for each quantity otherwise.
"use strict";

const MOST_IN_TABLE = 16;
const MOST_RINGED = 12;
const CANVAS_PX = 600;

class Cells {
  constructor(root) {
    this.root = root;
    onRestyle(() => this.data && this.show(this.data));
  }

  show(data) {
    this.data = data;
    this.ends = ["cold", "even", "warm"].map((name) => themed(name).match(/\w\w/g).map((hex) => parseInt(hex, 16)));
    const maps = data.maps.map((map) => ({ ...map, values: unpack(map.values) }));
    const drawing = element("div", data.series > MOST_IN_TABLE ? "maps" : "scroll");
    if (!maps.length) drawing.append(element("p", "dim", "There are no readings of single modules."));
    else if (data.series > MOST_IN_TABLE) drawing.append(...maps.map((map) => this.figure(map)));
    else drawing.append(this.table(maps));
    patch(this.root, drawing);
  }

  colour({ middle, reach }, value) {
    const away = (value - middle) / reach, [cold, even, warm] = this.ends;
    const depth = Math.min(Math.abs(away), 1) ** 0.6; // so that a slight pattern shows beside a gross fault
    return even.map((level, k) => Math.round(level + depth * ((away < 0 ? cold : warm)[k] - level)));
  }

  // In the console, it opens the cell's history.
  link(cell, text) {
    const { link } = this.root.dataset, node = element(link ? "a" : "span", "", text);
    if (link) node.href = link + cell;
    return node;
  }

  table(maps) {
    const table = element("table"), { series, suspects } = this.data;
    Object.assign(table.style, { minWidth: `${120 + 48 * series}px`, maxWidth: `${120 + 200 * series}px` });
    for (const map of [null, ...maps]) {
      const row = table.insertRow();
      row.append(element("th", "", map ? `${map.title}, ${map.unit}` : "Module"));
      for (let cell = 1; cell <= series; cell++) {
        const suspect = suspects.includes(cell), value = map?.values[cell - 1];
        const box = row.appendChild(element(map ? "td" : "th", suspect && !map ? "suspect" : ""));
        box.append(this.link(cell, map ? reading(map, cell) : suspect ? `▲ ${cell}` : cell));
        if (map && !Number.isNaN(value)) box.style.background = `rgba(${this.colour(map, value)}, 0.8)`;
      }
    }
    return table;
  }

  figure(map) {
    const figure = element("figure"), ends = element("div", "ends"), caption = element("figcaption", "dim", ` ${map.unit}, median ${shown(map.middle, map.digits)}`);
    caption.prepend(element("b", "", map.title));
    for (const cell of [map.lowest, map.highest]) {
      const end = ends.appendChild(element("div"));
      end.append(element("div", "", `${reading(map, cell)} ${map.unit}`), this.link(cell, `module ${cell}`));
    }
    const stops = [map.values[map.lowest - 1], map.middle, map.values[map.highest - 1]].map((value) => `rgb(${this.colour(map, value)})`);
    ends.style.backgroundImage = `linear-gradient(90deg, ${stops})`;
    figure.append(caption, this.canvas(map), ends);
    return figure;
  }

  // Rows are a round number of cells long, so that a place is easy to count.
  canvas(map) {
    const { series, suspects } = this.data, least = Math.sqrt(1.5 * series), round = 10 ** Math.floor(Math.log10(least)) / 2;
    const columns = least < 10 ? Math.ceil(least) : Math.ceil(least / round) * round, rows = Math.ceil(series / columns);
    const side = Math.max(1, Math.round(CANVAS_PX / columns)), gap = side > 12 ? 2 : 0;
    const canvas = Object.assign(element("canvas"), { width: side * columns, height: side * rows }), pen = canvas.getContext("2d");
    const corner = (k) => [(k % columns) * side, Math.floor(k / columns) * side];
    map.values.forEach((value, k) => {
      if (Number.isNaN(value)) return;
      pen.fillStyle = `rgb(${this.colour(map, value)})`;
      pen.fillRect(...corner(k), side - gap, side - gap);
    });
    Object.assign(pen, { strokeStyle: themed("red"), lineWidth: 4 });
    const radius = Math.max(16, 0.6 * side);
    const rings = suspects.slice(0, MOST_RINGED).map((cell) => [cell, ...corner(cell - 1).map((at) => at + (side - gap) / 2)]);
    for (const [, x, y] of rings) {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.stroke();
    }
    // A cell may be smaller than a finger, so anywhere in a ring counts as its cell.
    const cellAt = ({ offsetX, offsetY, target }) => {
      const [x, y] = [offsetX, offsetY].map((at) => Math.max(0, (at * target.width) / target.clientWidth));
      const ringed = rings.find(([, ringX, ringY]) => Math.hypot(x - ringX, y - ringY) < radius);
      return ringed?.[0] ?? Math.min(series, Math.floor(y / side) * columns + Math.floor(x / side) + 1);
    };
    canvas.onmousemove = (event) => (event.target.title = `Module ${cellAt(event)}: ${reading(map, cellAt(event))} ${map.unit}`);
    canvas.onclick = (event) => this.link(cellAt(event)).click();
    canvas.setAttribute("aria-label", `${map.title} of ${series} modules, ${columns} to a row`);
    return canvas;
  }
}

function reading({ values, digits }, cell) {
  return shown(values[cell - 1], digits);
}

function shown(value, digits) {
  return Number.isNaN(value) ? "–" : value.toFixed(digits).replace(/^-(?=[0.]+$)/, "").replace("-", "−");
}

// Makes the children of `parent` like `wanted`, and keeps the nodes that it can: a click or a selection outlasts an update.
function patch(parent, ...wanted) {
  wanted.forEach((node, k) => {
    const old = parent.childNodes[k];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName || old.nodeName === "CANVAS") old.replaceWith(node);
    else if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue;
    } else {
      for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
      patch(old, ...node.childNodes);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

mount(".cells", Cells);
