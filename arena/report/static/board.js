// Draws a Go board as SVG. It has no dependencies and needs no style sheet, so a page can
// inline it. Points are actions: row * size + column from the top left.
"use strict";

const KosumiBoard = (() => {
  const SVG = "http://www.w3.org/2000/svg";
  const COLUMNS = "ABCDEFGHJKLMNOPQRST";
  const INK = "#2b2118";
  const WOOD = "#e6c185";
  const PLAYED = "#d32f2f";
  let boards = 0;

  /** From the outer lines to the edge of a board with coordinates, in spaces between lines. */
  const margin = (size) => 0.85 + size / 50;

  /** Appends an SVG element to `parent`. `text` is only ever set as text. */
  function add(parent, tag, attributes = {}, text = null) {
    const element = document.createElementNS(SVG, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== null) element.textContent = text;
    if (parent) parent.append(element);
    return element;
  }

  /** "D4", or "pass". */
  function vertex(action, size) {
    const row = Math.floor(action / size);
    return row >= size ? "pass" : COLUMNS[action % size] + (size - row);
  }

  function starPoints(size) {
    if (size < 7) return [];
    const near = size >= 13 ? 3 : 2, far = size - 1 - near, middle = (size - 1) / 2;
    const lines = size % 2 && size >= 15 ? [near, middle, far] : [near, far];
    const points = lines.flatMap((x) => lines.map((y) => [x, y]));
    return size % 2 && size < 15 ? [...points, [middle, middle]] : points;
  }

  function drawGrid(svg, size, margin, coordinates) {
    const last = size - 1, side = last + 2 * margin;
    add(svg, "rect", { x: -margin, y: -margin, width: side, height: side, rx: side / 90, fill: WOOD });
    let d = "";
    for (let i = 1; i < last; i++) d += `M0 ${i}H${last}M${i} 0V${last}`;
    const pen = { stroke: INK, fill: "none", "stroke-opacity": 0.7 };
    add(svg, "path", { d, ...pen, "stroke-width": 0.028 });
    add(svg, "rect", { width: last, height: last, ...pen, "stroke-width": 0.05 });
    for (const [cx, cy] of starPoints(size)) add(svg, "circle", { cx, cy, r: 0.09, fill: INK });
    if (!coordinates) return;
    const font = { "font-size": 0.2 + size / 90, fill: INK, opacity: 0.65, dy: "0.35em" };
    const out = (margin + 0.48) / 2;
    for (let i = 0; i < size; i++) {
      for (const edge of [-out, last + out]) {
        add(svg, "text", { x: i, y: edge, ...font }, COLUMNS[i]);
        add(svg, "text", { x: edge, y: i, ...font }, size - i);
      }
    }
  }

  /** Returns the fills of the stones by colour. Ids are unique, as a page holds many boards. */
  function defineStones(svg) {
    const defs = add(svg, "defs"), fills = {};
    boards++;
    for (const [colour, light, dark] of [[1, "#5c5c60", "#111113"], [-1, "#ffffff", "#d6d5cf"]]) {
      const id = `stone-${boards}-${colour}`;
      const gradient = add(defs, "radialGradient", { id, cx: 0.36, cy: 0.3, r: 0.72 });
      add(gradient, "stop", { offset: 0, "stop-color": light });
      add(gradient, "stop", { offset: 1, "stop-color": dark });
      fills[colour] = `url(#${id})`;
    }
    return fills;
  }

  function drawStone(parent, cx, cy, colour, fills, opacity = 1) {
    const stone = add(parent, "g", { class: colour > 0 ? "stone black" : "stone white", opacity });
    add(stone, "circle", { cx: cx + 0.03, cy: cy + 0.05, r: 0.48, opacity: 0.22 });
    add(stone, "circle", {
      cx, cy, r: 0.475, fill: fills[colour], stroke: "#0006", "stroke-width": 0.015,
    });
    return stone;
  }

  function shadeTerritory(svg, territory, at) {
    const group = add(svg, "g", { class: "territory", "shape-rendering": "crispEdges" });
    territory.forEach((share, action) => {
      if (Math.abs(share) < 0.15) return;
      const [x, y] = at(action);
      add(group, "rect", {
        x: x - 0.5, y: y - 0.5, width: 1, height: 1,
        fill: share > 0 ? "#000" : "#fff", opacity: Math.abs(share) * (share > 0 ? 0.42 : 0.62),
      });
    });
  }

  function drawMark(svg, mark, x, y, under, fills) {
    const group = add(svg, "g", { class: "mark" });
    if (mark.title) add(group, "title", {}, mark.title);
    if (mark.stone) drawStone(group, x, y, mark.stone, fills, mark.opacity ?? 1);
    const colour = mark.stone || under;
    const ink = mark.ink ?? (colour > 0 ? "#fff" : "#16130f");
    const labelled = mark.label !== undefined;
    if (mark.fill || (labelled && !colour)) {
      if (labelled) add(group, "circle", { cx: x, cy: y, r: 0.4, fill: WOOD });
      add(group, "circle", {
        cx: x, cy: y, r: 0.47, fill: mark.fill ?? "none", opacity: mark.opacity ?? 1,
      });
    }
    const pen = { cx: x, cy: y, fill: "none" };
    if (mark.ring) add(group, "circle", { ...pen, r: 0.5, stroke: mark.ring, "stroke-width": 0.09 });
    if (mark.last) add(group, "circle", { ...pen, r: 0.22, stroke: ink, "stroke-width": 0.07 });
    if (mark.owner) {
      add(group, "rect", {
        x: x - 0.17, y: y - 0.17, width: 0.34, height: 0.34, rx: 0.04,
        fill: mark.owner > 0 ? "#17171a" : "#fff", stroke: "#0007", "stroke-width": 0.02,
      });
    }
    if (!labelled) return;
    const label = String(mark.label), two = mark.detail !== undefined;
    const font = { x, fill: ink, dy: "0.35em" };
    const height = two ? 0.35 : Math.min(0.5, 1.22 / label.replace(".", "").length, label.length > 2 ? 0.44 : 1);
    add(group, "text", { ...font, y: two ? y - 0.12 : y, "font-size": height, "font-weight": 600 }, label);
    if (two) add(group, "text", { ...font, y: y + 0.2, "font-size": 0.24 }, mark.detail);
  }

  /**
   * Replaces the contents of `container` with a board as wide as it is, and returns the <svg>.
   *
   *   size         lines a side
   *   stones       size * size colours: 1 Black, -1 White, 0 empty
   *   last         the action to mark as the last move
   *   dead         actions whose stones are drawn faint
   *   owners       size * size colours, drawn as squares on empty points and dead stones
   *   territory    size * size shares from -1 (White) to 1 (Black), which shade the points
   *   marks        [{action, label, detail, title, fill, opacity, ink, ring, stone}]: text, a second
   *                line, a tooltip, a disc's colour and opacity, the text's colour, a ring's
   *                colour, and the colour of an imagined stone. Passes are left out.
   *   played       the action to ring in red, outside any other ring
   *   coordinates  false leaves out the letters and numbers
   */
  function draw(container, options) {
    const { size, stones, last, dead = [], owners, territory, marks = [], played, coordinates = true } = options;
    const edge = coordinates ? margin(size) : 0.7, side = size - 1 + 2 * edge;
    const listed = (colour) => stones.flatMap((at, action) => (at === colour ? vertex(action, size) : [])).join(", ");
    const svg = add(null, "svg", {
      viewBox: `${-edge} ${-edge} ${side} ${side}`, role: "img",
      "aria-label": `A ${size} by ${size} Go board. Black: ${listed(1) || "none"}. White: ${listed(-1) || "none"}.`,
      "text-anchor": "middle", "font-family": "system-ui, sans-serif",
    });
    Object.assign(svg.style, { display: "block", width: "100%", userSelect: "none" });
    const fills = defineStones(svg), faint = new Set(dead);
    const at = (action) => [action % size, Math.floor(action / size)];
    drawGrid(svg, size, edge, coordinates);
    if (territory) shadeTerritory(svg, territory, at);
    const all = [...marks];
    for (let action = 0; action < size * size; action++) {
      const colour = stones[action];
      if (colour) drawStone(svg, ...at(action), colour, fills, faint.has(action) ? 0.45 : 1);
      if (owners?.[action] && owners[action] !== colour) all.push({ action, owner: owners[action] });
      else if (colour * territory?.[action] < -0.5) all.push({ action, owner: -colour });
      else if (action === last && colour) all.push({ action, last: true });
    }
    for (const mark of all) {
      if (mark.action < 0 || mark.action >= size * size) continue;
      drawMark(svg, mark, ...at(mark.action), stones[mark.action], fills);
    }
    if (played < size * size) {
      const [cx, cy] = at(played);
      add(svg, "circle", { class: "played", cx, cy, r: 0.6, fill: "none", stroke: PLAYED, "stroke-width": 0.1 });
    }
    container.replaceChildren(svg);
    return svg;
  }

  /** The stones after `codes`, each colour * (action + 1), are played on an empty board. */
  function replay(size, codes) {
    const stones = new Array(size * size).fill(0);
    const neighbours = (p) => [
      p - size, p + size, p % size ? p - 1 : -1, (p + 1) % size ? p + 1 : -1,
    ].filter((q) => q >= 0 && q < stones.length);
    for (const code of codes) {
      const action = Math.abs(code) - 1, colour = Math.sign(code);
      if (action >= stones.length) continue;
      stones[action] = colour;
      // Last comes its own chain, which some rules let a player give up.
      for (const start of [...neighbours(action), action]) {
        const owner = start === action ? colour : -colour;
        if (stones[start] !== owner) continue;
        const chain = new Set([start]);
        let free = false;
        for (const point of chain) {
          for (const near of neighbours(point)) {
            if (stones[near] === owner) chain.add(near);
            free ||= stones[near] === 0;
          }
          if (free) break;
        }
        if (!free) for (const point of chain) stones[point] = 0;
      }
    }
    return stones;
  }

  return { add, draw, margin, replay, vertex };
})();
