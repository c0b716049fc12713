// Pictures of a search, shared by the analysis and the board: marks, a table and the graph.
"use strict";

const KosumiSearch = (() => {
  const { add, vertex } = KosumiBoard;

  /** A new HTML element. Strings among `children` stay text. */
  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) made.className = className;
    made.append(...children);
    return made;
  }

  /** A share as a bare percentage, with a decimal only where it is small. */
  const percent = (share) => (100 * share).toFixed(share < 0.0995 ? 1 : 0);
  const withSign = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);
  const brief = (count) => (count < 1000 ? `${count}` : `${(count / 1000).toFixed(count < 1e4 ? 1 : 0)}k`);
  const colourName = (colour) => (colour > 0 ? "Black" : "White");
  const signed = (lead) => (lead === null ? "–" : `${lead < 0 ? "−" : "+"}${Math.abs(lead).toFixed(1)}`);
  /** Black's lead as a result is written: "B+3.5". */
  const leader = (lead, digits = 1) => (lead ? `${lead > 0 ? "B" : "W"}+${Math.abs(lead).toFixed(digits)}` : "0");
  /** Black's share of each point, from an analysis for `colour`. */
  const territory = (analysis, colour) => analysis?.owners?.map((tenths) => (colour * tenths) / 10);

  /** The look of a disc for a weight from 0 to 1: pale to deep blue. */
  function shade(weight) {
    return { fill: `hsl(205 70% ${90 - 58 * weight}%)`, ink: weight > 0.6 ? "#fff" : "#10222e" };
  }

  /** The candidates that were searched, or with no search those that the policy likes. */
  function considered(analysis) {
    return analysis.candidates.filter((move, rank) => !rank || (analysis.visits ? move.visits : move.prior >= 0.005));
  }

  /** Marks with each candidate's win rate over its visits. */
  function candidateMarks(analysis, limit = 12) {
    const moves = considered(analysis).slice(0, limit);
    const weight = (move) => (analysis.visits ? move.visits : move.prior);
    const most = Math.max(...moves.map(weight));
    return moves.filter((move, rank) => !rank || weight(move) >= most / 150).map((move) => ({
      action: move.action,
      ...shade(Math.sqrt(weight(move) / most)),
      ...(move.rate === null || !analysis.visits
        ? { label: percent(move.prior) }
        : { label: (100 * move.rate).toFixed(0), detail: brief(move.visits) }),
    }));
  }

  /**
   * Numbers `codes` from `first` on a copy of `stones`, as printed diagrams do: captured stones
   * stay, and a move on a used point becomes a note such as "14 at 9".
   */
  function numbered(size, before, codes, first) {
    const stones = [...before], numbers = new Map(), notes = [];
    codes.forEach((code, index) => {
      const action = Math.abs(code) - 1, number = first + index;
      if (action >= size * size) notes.push(`${number} pass`);
      else if (stones[action]) notes.push(`${number} at ${numbers.get(action) ?? vertex(action, size)}`);
      else {
        stones[action] = Math.sign(code);
        numbers.set(action, number);
      }
    });
    return { stones, notes, marks: [...numbers].map(([action, label]) => ({ action, label })) };
  }

  /** Fills `container` with a table of the best `rows` candidates, and of the action `played`. */
  function drawTable(container, analysis, size, rows, played) {
    const line = (tag, cells, kind) => element("tr", kind, ...cells.map((cell) => element(tag, "", cell)));
    const moves = new Set(analysis ? considered(analysis).slice(0, rows) : []);
    const own = analysis?.candidates.find((move) => move.action === played);
    if (own) moves.add(own);
    container.replaceChildren(element(
      "table", "", line("th", ["Move", "Win rate", "Lead", "Visits", "Prior"]),
      ...[...moves].map((move) => line("td", [
        element("span", "", vertex(move.action, size), move === own ? element("small", "", " played") : ""),
        withSign(move.rate), signed(move.lead), move.visits.toLocaleString("en"), withSign(move.prior),
      ], move === own && "played")),
    ));
  }

  /** Fills `container` with the moves that lost most points. `onPick` is called with an index. */
  function drawMistakes(container, mistakes, codes, size, onPick) {
    container.replaceChildren(...mistakes.map(({ index, loss }) => {
      const item = element(
        onPick ? "button" : "span", "mistake", element("span", `dot ${codes[index] > 0 ? "black" : "white"}`),
        `${index + 1} ${vertex(Math.abs(codes[index]) - 1, size)} `, element("b", "", signed(-loss)),
      );
      if (onPick) item.onclick = () => onPick(index);
      return item;
    }));
  }

  /** The vertical axis of win rates, or of leads. `share` places a value from 0 to 1. */
  function axisOf(curves, leads) {
    if (!leads) return { name: "win rate", share: (rate) => rate, label: (share) => `${100 * share}%` };
    const most = Math.max(...curves.flatMap((curve) => curve.points.map(([, lead]) => Math.abs(lead))));
    const reach = [10, 20, 30, 40, 60, 100, 200, 400].find((limit) => limit >= most) ?? 2000;
    return {
      name: "lead", share: (lead) => 0.5 + lead / reach / 2, label: (share) => leader((2 * share - 1) * reach, 0),
    };
  }

  /**
   * Black's win rate over the moves, or with `leads` Black's lead in points. Each curve is
   * {points: [[move, value], ...], colour, area}. `cursor` is a move to mark, and `onPick` is
   * called with the move that is clicked.
   */
  function drawGraph(container, { curves, moves, height, leads, cursor, flags = [], onPick }) {
    const width = container.clientWidth || 400, left = 46, right = 10, top = 8, bottom = 20;
    const span = Math.max(moves, 10), axis = axisOf(curves, leads);
    const x = (move) => left + ((width - left - right) * move) / span;
    const y = (share) => top + (height - top - bottom) * (1 - share);
    const svg = add(null, "svg", {
      viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Black's ${axis.name} by move`,
    });
    for (const share of height > 150 ? [0, 0.25, 0.5, 0.75, 1] : [0, 0.5, 1]) {
      const stroke = share === 0.5 ? "var(--soft)" : "var(--rule)";
      add(svg, "path", { d: `M${left} ${y(share)}H${width - right}`, stroke });
      add(svg, "text", { x: left - 5, y: y(share), dy: "0.35em", "text-anchor": "end" }, axis.label(share));
    }
    const step = [5, 10, 20, 50, 100, 200].find((gap) => x(gap) - left > 45) ?? 500;
    for (let move = 0; move <= span; move += step) {
      add(svg, "text", { x: x(move), y: height - 4, "text-anchor": "middle" }, move);
    }
    for (const { points, colour, area } of curves.filter((curve) => curve.points.length)) {
      const d = `M${points.map(([move, value]) => `${x(move).toFixed(1)} ${y(axis.share(value)).toFixed(1)}`).join("L")}`;
      const closed = `${d}V${y(0.5)}H${x(points[0][0])}Z`;
      if (area) add(svg, "path", { d: closed, fill: colour, opacity: 0.15 });
      add(svg, "path", {
        d, class: "curve", fill: "none", stroke: colour, "stroke-width": area ? 2 : 1.1, "stroke-linejoin": "round",
      });
    }
    for (const move of flags) add(svg, "path", { d: `M${x(move)} ${top + 8}l-5 -8h10Z`, fill: "var(--alarm)" });
    if (cursor !== undefined) add(svg, "path", { d: `M${x(cursor)} ${top}V${y(0)}`, stroke: "var(--ink)" });
    if (onPick) {
      svg.style.cursor = "pointer";
      svg.addEventListener("click", (event) => {
        const offset = event.clientX - svg.getBoundingClientRect().left;
        onPick(Math.round((span * (offset - left)) / (width - left - right)));
      });
    }
    container.replaceChildren(svg);
  }

  return {
    candidateMarks, colourName, drawGraph, drawMistakes, drawTable, element, leader, numbered, percent, shade,
    territory,
  };
})();
