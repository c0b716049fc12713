// The page that `kosumi analyze` writes. Position `index` is the one before move `index + 1`.
"use strict";

(() => {
  const { draw, replay, vertex } = KosumiBoard;
  const { candidateMarks, colourName, drawGraph, drawMistakes, drawTable, element } = KosumiSearch;
  const { leader, numbered, percent, shade, territory } = KosumiSearch;
  const $ = (id) => document.getElementById(id);
  const game = JSON.parse($("data").textContent);
  const { size, moves, graph } = game;
  const BEST = "#f57c00", LABELS = 14;

  const actionOf = (index) => (index in moves ? Math.abs(moves[index]) - 1 : undefined);
  const setups = { 0: game.setup, ...game.edits }, starts = Object.keys(setups).map(Number);

  function stonesAt(index) {
    const start = starts.findLast((at) => at <= index);
    return replay(size, [...setups[start], ...moves.slice(start, index)]);
  }

  function describe(index) {
    const mover = colourName(graph[index].toMove);
    return index in moves
      ? `Move ${index + 1}: ${mover} played ${vertex(actionOf(index), size)}`
      : `After the last move: ${mover} to play`;
  }

  function showHeader() {
    const black = game.black || "Black", white = game.white || "White";
    document.title = `${black} – ${white}`;
    $("players").append(
      element("span", "dot black"), black, element("span", "soft", " against "), element("span", "dot white"), white,
    );
    $("facts").textContent = [
      game.event, game.date, game.result, `${size}×${size}`, `komi ${game.komi}${game.komiAssumed ? " (assumed: the record gives none)" : ""}`,
      game.rules && `${game.rules} rules`,
      `${moves.length} moves`, `analyzed by ${game.agent}`,
    ].filter(Boolean).join(" · ");
  }

  const pointsOf = (key) => graph.map((point, index) => [index, point[key]]).filter(([, value]) => value !== null);
  const curves = [
    { name: "value network", colour: "var(--second)", points: pointsOf("value") },
    { name: "search", colour: "var(--accent)", area: true, points: pointsOf("search") },
  ].filter((curve) => curve.points.length);
  const leads = { colour: "var(--accent)", area: true, points: pointsOf("lead") };

  let current = game.studies[0].index;

  function review(index) {
    current = Math.max(0, Math.min(index, moves.length));
    const analysis = game.studies.find((study) => study.index === current) ?? graph[current].analysis;
    draw($("board"), {
      size, stones: stonesAt(current), last: actionOf(current - 1), played: actionOf(current),
      territory: $("shade").checked ? territory(analysis, graph[current].toMove) : undefined,
      marks: (analysis ? candidateMarks(analysis, 6) : []).map((mark, rank) => (rank ? mark : { ...mark, ring: BEST })),
    });
    $("position").textContent = describe(current);
    drawTable($("candidates"), analysis, size, 5, actionOf(current));
    $("about").textContent = [
      analysis && `Figures for ${colourName(graph[current].toMove)}.`,
      graph[current].checked && "The move played and the agent's own each had a search to itself.",
      current in game.edits && "The record edits the board before this move.",
    ].filter(Boolean).join(" ");
    const along = { moves: moves.length, cursor: current, onPick: review };
    const flags = game.studies.map((study) => study.index);
    drawGraph($("graph"), { ...along, curves, flags, height: leads.points.length ? 160 : 240 });
    drawGraph($("leads"), { ...along, curves: [leads], height: 130, leads: true });
    $("lead").textContent = graph[current].lead === null ? "" : leader(graph[current].lead);
  }

  function startReview() {
    for (const curve of curves) {
      const key = element("span", "key", curve.name);
      key.style.setProperty("--key", curve.colour);
      $("keys").append(key);
    }
    if (!curves.length) $("keys").append("This agent gives no win rates.");
    $("points").hidden = !leads.points.length;
    $("shade").onchange = () => review(current);
    drawMistakes($("mistakes"), game.mistakes, moves, size, (index) => {
      review(index);
      $("board").scrollIntoView({ block: "nearest" });
    });
    if (!game.mistakes.length) $("mistakes").append(element("p", "soft", "No loss stood up to a deeper search."));
    const steps = { first: -Infinity, back: -1, forward: 1, end: Infinity };
    for (const [id, step] of Object.entries(steps)) $(id).onclick = () => review(current + step);
    addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step && !event.altKey) review(current + step);
    });
    addEventListener("resize", () => review(current));
    review(current);
  }

  /** One statistic on the board. `entries` are [action, share]; rates are shaded by their range. */
  function heat(entries, isRate) {
    const sorted = entries.filter(([, share]) => share !== null).sort((a, b) => b[1] - a[1]);
    if (!sorted.length) return null;
    const most = sorted[0][1], least = sorted.at(-1)[1];
    const marks = sorted.map(([action, share], rank) => {
      const weight = isRate ? ((share - least) / (most - least) || 0) ** 2 : Math.sqrt(share / most);
      return {
        action, ...shade(weight), title: `${vertex(action, size)}, ${(100 * share).toFixed(1)}%`,
        ...(rank < LABELS || size < 13 ? { label: percent(share) } : { opacity: 0.2 + 0.6 * weight }),
        ...(rank ? {} : { ring: BEST }),
      };
    });
    return { marks, note: `Top: ${marks[0].title}.` };
  }

  function variation(study, stones) {
    const best = study.candidates[0], mover = graph[study.index].toMove;
    if (!best) return null;
    const codes = best.variation.map((action, ply) => (ply % 2 ? -mover : mover) * (action + 1));
    const line = numbered(size, stones, codes, 1);
    return {
      stones: line.stones,
      marks: [...line.marks, { action: best.action, ring: BEST }],
      note: line.notes.length ? `${line.notes.join(", ")}.` : "",
    };
  }

  function showStudy(study) {
    const stones = stonesAt(study.index), mover = colourName(graph[study.index].toMove);
    const searched = study.candidates.filter((move) => move.visits);
    const pick = (list, share) => list.map((move) => [move.action, share(move)]);
    const panels = [
      ["Value network", `${mover}'s win rate after each move.`,
        heat(pick(study.successors, (move) => move.rate), true)],
      ["Tree, from the value network", "Action values with λ = 0.",
        heat(pick(searched, (move) => move.valueRate), true)],
      ["Tree, from rollouts", "Action values with λ = 1.",
        heat(pick(searched, (move) => move.rolloutRate), true)],
      ["Policy network", "Priors above 0.1%.",
        heat(pick(study.candidates.filter((move) => move.prior > 0.001), (move) => move.prior))],
      ["Share of simulations", "Visits from the root.",
        heat(pick(searched, (move) => move.visits / study.visits))],
      ["Principal variation", "The line that the search expects.", variation(study, stones)],
    ].map(([title, meaning, picture], index) => {
      const board = element("div");
      const last = index < 5 ? actionOf(study.index - 1) : null;
      draw(board, { size, stones, last, played: actionOf(study.index), coordinates: false, ...picture });
      if (!picture) board.style.opacity = 0.35;
      const caption = picture ? `${meaning} ${picture.note}` : "This agent does not compute it.";
      return element(
        "figure", "card stack panel",
        element("h3", "", element("b", "", "abcdef"[index]), title), board, element("figcaption", "soft", caption),
      );
    });
    const best = study.candidates[0];
    const summary = [
      best ? `The agent prefers ${vertex(best.action, size)}` : "The agent has no move",
      study.simulations ? ` after ${study.simulations.toLocaleString("en")} simulations` : "",
      `. Numbers are percentages for ${mover}. Orange rings the highest, and red the move played.`,
    ];
    $("studies").append(element(
      "section", "stack study",
      element("div", "", element("h2", "", describe(study.index)), element("p", "soft", ...summary)),
      element("div", "panels", ...panels),
    ));
  }

  function showDiagram() {
    // One picture cannot show the moves on both sides of an edit.
    const step = size > 13 ? 100 : 50;
    const cuts = moves.flatMap((_, index) => (index % step && !starts.includes(index) ? [] : index));
    const ranges = cuts.map((start, place) => [start, cuts[place + 1] ?? moves.length]);
    if (starts.length === 1 && ranges.length !== 1 || !ranges.length) ranges.unshift([0, moves.length]);
    const buttons = ranges.map(([start, end]) => {
      const button = element("button", "", end - start < moves.length ? `${start + 1}–${end}` : "All moves");
      button.onclick = () => {
        const { stones, marks, notes } = numbered(size, stonesAt(start), moves.slice(start, end), start + 1);
        draw($("numbered"), { size, stones, marks });
        $("notes").textContent = notes.map((note) => note.replaceAll(" ", "\u00a0")).join(" · ");
        for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      };
      return button;
    });
    if (buttons.length > 1) $("ranges").append(...buttons);
    buttons[0].onclick();
  }

  showHeader();
  game.studies.forEach(showStudy);
  showDiagram();
  startReview();
})();
