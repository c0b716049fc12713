// The tournament report. Names and engines' output are only ever set as text.
"use strict";

(() => {
  const $ = (id) => document.getElementById(id);
  const data = JSON.parse($("data").textContent);
  const { players, size, setup } = data;
  const svg = KosumiBoard.add;

  function add(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  /** Fills `table` with a heading of `columns`, and returns its header cells and its body. */
  function heading(table, columns) {
    table.replaceChildren();
    const row = table.createTHead().insertRow();
    return [columns.map((text) => add(row, "th", text)), table.createTBody()];
  }

  /** Round ticks that span every interval, and the place of a rating along them. */
  function eloAxis() {
    const low = Math.min(...players.map((p) => p.elo_low));
    const high = Math.max(...players.map((p) => p.elo_high));
    const rough = Math.max(high - low, 5) / 6, unit = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(unit * [1, 2, 5, 10].find((n) => n * unit >= rough), 1);
    const first = Math.floor(low / step), steps = Math.max(Math.ceil(high / step) - first, 1);
    const ticks = Array.from({ length: steps + 1 }, (_, i) => (first + i) * step);
    return { ticks, x: (elo) => `${(100 * (elo / step - first)) / steps}%` };
  }

  function drawRating(cell, player, { ticks, x }) {
    const label = `${Math.round(player.elo)} Elo`;
    const plot = svg(cell, "svg", { height: 34, role: "img", "aria-label": label });
    const line = (from, to, y1, y2, stroke, width) => svg(plot, "line", {
      x1: x(from), x2: x(to), y1, y2, style: `stroke: var(${stroke})`, "stroke-width": width,
    });
    for (const tick of ticks) line(tick, tick, 0, 34, "--rule", 1);
    line(player.elo_low, player.elo_high, 17, 17, "--accent", 2);
    for (const end of [player.elo_low, player.elo_high]) line(end, end, 11, 23, "--accent", 2);
    svg(plot, "circle", { cx: x(player.elo), cy: 17, r: 4.5, style: "fill: var(--accent)" });
  }

  function showRatings() {
    const rare = ["draws", "forfeits", "repeated"].filter((key) => players.some((p) => p[key]));
    const counts = ["wins", "losses", ...rare], axis = eloAxis();
    const titles = counts.map((key) => key[0].toUpperCase() + key.slice(1));
    const [head, body] = heading($("ratings"), ["Player", "", "Elo", "95% interval", ...titles, "Time/move"]);
    head[1].className = "chart";
    const scale = svg(head[1], "svg", { height: 18 });
    for (const tick of axis.ticks) svg(scale, "text", { x: axis.x(tick), y: 12 }, tick);
    for (const player of players) {
      const row = body.insertRow(), name = add(row, "td", player.name, "name");
      if (player.agent !== player.name) add(name, "span", player.agent, "soft");
      drawRating(add(row, "td", "", "chart"), player, axis);
      add(add(row, "td"), "b", Math.round(player.elo));
      const interval = `${Math.round(player.elo_low)} to ${Math.round(player.elo_high)}`;
      add(row, "td", player.name === data.anchor ? "anchor" : interval, "soft");
      for (const key of counts) {
        add(row, "td", player[key], player[key] && ["forfeits", "repeated"].includes(key) ? "warn" : "");
      }
      add(row, "td", player.time);
      ["Elo", "", ...counts, "a move"].forEach((unit, column) => { row.cells[column + 2].dataset.unit = unit; });
    }
    for (const note of data.notes) add($("notes"), "p", note);
  }

  function showCrossTable() {
    const [head, body] = heading($("cross"), ["", ...players.map((p) => p.name)]);
    for (const cell of head) cell.className = "name";
    const cells = players.map((player) => {
      const row = body.insertRow();
      add(row, "td", player.name, "name");
      return players.map(() => add(row, "td", "–"));
    });
    for (const { player, opponent, games, win_rate: rate, text } of data.pairings) {
      const cell = cells[player][opponent], hue = rate > 0.5 ? "--accent" : "--second";
      cell.textContent = `${text[0]} `;
      cell.title = `${games} distinct games`;
      cell.style.background = `color-mix(in srgb, var(${hue}) ${50 * Math.abs(rate - 0.5)}%, transparent)`;
      add(cell, "span", text[1], "soft");
    }
  }

  const sides = data.games[0]?.pictures ? ["First", "Second"] : ["Black", "White"];
  const resultOf = ({ result }) => ({ 0: "Draw", "B+": "1–0", "W+": "0–1" })[result] ?? result;
  let game = null, at = 0;

  function step(move) {
    const last = game.moves.length;
    at = Math.max(0, Math.min(move, last));
    const code = game.moves[at - 1], action = at ? Math.abs(code) - 1 : undefined;
    const [picture, name] = game.pictures?.[at] ?? [];
    if (game.pictures) {
      $("board").replaceChildren();
      add($("board"), "pre", picture, "picture");
    } else {
      const stones = KosumiBoard.replay(size, [...setup, ...game.moves.slice(0, at)]);
      KosumiBoard.draw($("board"), { size, stones, last: action, dead: at === last ? game.dead : [] });
    }
    Object.assign($("slider"), { max: last, value: at });
    $("first").disabled = $("back").disabled = at === 0;
    $("end").disabled = $("forward").disabled = at === last;
    const played = at ? `: ${sides[code > 0 ? 0 : 1]} ${name ?? KosumiBoard.vertex(action, size)}` : "";
    $("move").textContent = `Move ${at} of ${last}${played}${at && at <= game.opening ? " (given opening)" : ""}`;
  }

  function open(chosen, row) {
    game = chosen;
    // The list is one stop for Tab, at the chosen game.
    for (const other of row.parentNode.querySelectorAll("[aria-current]")) {
      Object.assign(other, { ariaCurrent: null, tabIndex: -1 });
    }
    Object.assign(row, { ariaCurrent: "true", tabIndex: 0 });
    $("sides").replaceChildren();
    ["black", "white"].forEach((colour, side) => {
      const label = add($("sides"), "span", "", "name");
      if (!game.pictures) add(label, "span", "", `dot ${colour}`);
      label.append(`${sides[side]}: ${players[game[colour]].name}`);
    });
    const dead = game.dead.length ? ` Dead stones, drawn faint at the end: ${game.dead.length}.` : "";
    $("ending").textContent = `${resultOf(game)}. Ended by: ${game.reason}.${dead}`;
    Object.assign($("file"), { textContent: game.file, href: `games/${game.file}` });
    Object.assign($("output"), { textContent: game.output, hidden: !game.output });
    step(game.moves.length);
  }

  function listGames(wanted) {
    const [head, body] = heading($("list"), ["Round", ...sides, "Result", "Moves", ""]);
    head[1].className = head[2].className = "name";
    for (const each of data.games.filter(wanted)) {
      const row = add(body, "tr");
      add(row, "td", each.round);
      add(row, "td", players[each.black].name, each.result[0] === "B" ? "name won" : "name");
      add(row, "td", players[each.white].name, each.result[0] === "W" ? "name won" : "name");
      add(row, "td", resultOf(each));
      add(row, "td", each.moves.length);
      add(row, "td", each.forfeited ? "forfeit" : each.repeated ? "repeated" : "", "soft warn");
      row.tabIndex = -1;
      row.onclick = () => open(each, row);
      row.onkeydown = (event) => {
        const next = { ArrowUp: row.previousSibling, ArrowDown: row.nextSibling }[event.key];
        if (!next) return;
        event.preventDefault();
        next.click();
        next.focus();
      };
    }
    body.firstChild.click();
  }

  function showGames() {
    const filters = [
      ["All games", () => true],
      ["Forfeits", (g) => g.forfeited],
      ["Repeated games", (g) => g.repeated],
      ...players.map((p, i) => [`Games of ${p.name}`, (g) => g.black === i || g.white === i]),
      ...players.map((p, i) => [`Losses of ${p.name}`, (g) => ({ B: g.white, W: g.black })[g.result[0]] === i]),
    ].filter(([, wanted]) => data.games.some(wanted));
    for (const [title] of filters) add($("filter"), "option", title);
    $("filter").onchange = () => listGames(filters[$("filter").selectedIndex][1]);
    $("filter").onchange();
    $("omitted").hidden = data.games.length === data.total;
    $("omitted").textContent = `${data.games.length} of ${data.total} games are here. All are in games/.`;
    $("slider").oninput = () => step(Number($("slider").value));
    for (const [id, by] of [["first", -Infinity], ["back", -1], ["forward", 1], ["end", Infinity]]) {
      $(id).onclick = () => step(at + by);
    }
    document.addEventListener("keydown", (event) => {
      const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (by && !event.altKey && !event.target.matches("input, select")) step(at + by);
    });
  }

  $("headline").textContent = data.headline;
  showRatings();
  showCrossTable();
  showGames();
})();
