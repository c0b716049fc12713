// The page of `kosumi play`. The server holds the game; this draws its state and sends clicks.
"use strict";

(() => {
  const { draw, vertex } = KosumiBoard;
  const { candidateMarks, colourName, drawGraph, drawMistakes, drawTable, leader, territory } = KosumiSearch;
  const $ = (id) => document.getElementById(id);
  let state = null;
  let complaint = "";

  async function send(path, body = {}) {
    try {
      const response = await fetch(path, {
        method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
      });
      const reply = await response.json();
      complaint = response.ok ? "" : reply.error;
      if (response.ok && reply.version > state.version) state = reply;
    } catch {
      complaint = "kosumi play is not answering";
    }
    show();
  }

  async function follow() {
    for (let lost = false; ;) {
      try {
        const response = await fetch(`state?seen=${lost ? "" : state?.version ?? ""}`);
        if (!response.ok) throw new Error(response.statusText);
        const reply = await response.json();
        // A server that was started again counts its versions from the beginning.
        if (lost || !state || reply.version > state.version) state = reply;
        if (lost) complaint = "";
        lost = false;
      } catch {
        lost = true;
        complaint = "kosumi play is not answering";
      }
      if (state) show();
      if (lost) await new Promise((wake) => setTimeout(wake, 2000));
    }
  }

  function inWords(result, verb) {
    if (result === "0") return state.over ? "A draw" : "The count is even";
    const [winner, margin] = result.split("+");
    return `${winner === "B" ? "Black" : "White"} ${verb} by ${margin === "R" ? "resignation" : margin}`;
  }

  function headline() {
    const waiting = { load: "Loading…", count: "Counting…", hint: "Looking for a hint…", move: "Thinking…" };
    if (state.busy) return waiting[state.busy];
    if (state.result) return inWords(state.result, "wins");
    if (state.count) return inWords(state.count.result, "leads");
    return state.toMove === state.person && !state.over ? "Your move" : "Stopped";
  }

  function detail() {
    const { count, moves, setup } = state;
    if (count) {
      const byTerritory = setup.rules === "japanese";
      const counts = (colour, point) => !byTerritory || state.stones[point] !== colour;
      const area = (colour) => count.owners.filter((owner, point) => owner === colour && counts(colour, point)).length
        + (byTerritory ? ` + ${count.prisoners[colour > 0 ? 0 : 1]} prisoners` : "");
      const bonus = setup.handicap > 1 && { chinese: setup.handicap, aga: setup.handicap - 1 }[setup.rules];
      const advice = marking() ? "Click a group to mark it dead or alive." : "Open areas count for nobody.";
      return `Black ${area(1)}, White ${area(-1)} and komi ${setup.komi}${bonus ? ` + ${bonus}` : ""}. ${advice}`;
    }
    if (!moves.length) return `${setup.size}×${setup.size}, komi ${setup.komi}, ${setup.rules ? `${setup.rules} rules` : "area scoring"}`;
    const last = vertex(Math.abs(moves.at(-1)) - 1, setup.size);
    return `Move ${moves.length}: ${colourName(moves.at(-1))} ${last === "pass" ? "passed" : `played ${last}`}`;
  }

  const marking = () => state.over && state.count && !state.result.endsWith("R");

  function showRates() {
    const rate = state.rates.at(-1)?.[1];
    for (const [id, colour] of [["black", 1], ["white", -1]]) {
      $(id).textContent = $(id).title = colour === state.person ? "You" : state.agent;
      const own = colour > 0 ? rate : 1 - rate;
      $(`${id}-rate`).textContent = rate === undefined ? "" : `${(100 * own).toFixed(0)}%`;
    }
    $("share").style.width = `${100 * (rate ?? 0.5)}%`;
    drawGraph($("graph"), {
      curves: [{ points: state.rates, colour: "var(--accent)", area: true }],
      moves: state.moves.length, height: 84,
    });
  }

  function showLeads() {
    const { leads, mistakes, moves } = state;
    $("points").hidden = !leads.length;
    if (!leads.length) return;
    $("lead").textContent = leader(leads.at(-1)[1]);
    const curves = [{ points: leads, colour: "var(--accent)", area: true }];
    drawGraph($("leads"), { curves, moves: moves.length, height: 84, leads: true });
    $("losses").hidden = !mistakes.length;
    drawMistakes($("mistakes"), mistakes, moves, state.setup.size);
  }

  function show() {
    const { analysis, count, moves, stones, person } = state, { size } = state.setup;
    const mine = state.toMove === person && !state.over && state.busy !== "load";
    const live = analysis?.moves === moves.length && !count && !state.over;
    draw($("board"), {
      size, stones, last: Math.abs(moves.at(-1)) - 1, dead: count?.dead, owners: count?.owners,
      territory: $("shade").checked && !count ? territory(analysis, analysis?.colour) : undefined,
      marks: live && $("show").checked ? candidateMarks(analysis) : [],
      hover: mine ? person : 0,
      onClick: (action) => {
        if (mine) send("play", { action });
        else if (marking() && stones[action]) send("toggle", { action });
      },
    });
    $("status").textContent = headline();
    $("detail").textContent = detail();
    const error = complaint || state.error;
    $("error").textContent = error.replace(/^(?!kosumi)./, (first) => first.toUpperCase());
    $("error").hidden = !error;
    $("pass").disabled = $("hint").disabled = !mine;
    $("count").disabled = !mine && !state.result.endsWith("R");
    $("count").setAttribute("aria-pressed", Boolean(count) && !marking());
    $("undo").disabled = !state.over && !moves.some((code) => code * person > 0);
    $("resign").disabled = state.over;
    $("search").textContent = analysis
      ? `${colourName(analysis.colour)}: ${analysis.visits.toLocaleString("en")} visits`
      : "Search";
    drawTable($("candidates"), analysis, size, 5);
    showRates();
    showLeads();
    document.body.dataset.moves = moves.length;
  }

  for (const id of ["undo", "hint", "count", "resign"]) $(id).onclick = () => send(id);
  $("pass").onclick = () => send("play", { action: state.setup.size ** 2 });
  $("new").onclick = () => {
    for (const [name, value] of Object.entries(state.setup)) $("setup").elements[name].value = value ?? "";
    $("dialog").showModal();
  };
  $("cancel").onclick = () => $("dialog").close();
  $("setup").onsubmit = () => send("new", Object.fromEntries(new FormData($("setup"))));
  $("show").onchange = $("shade").onchange = show;
  addEventListener("resize", () => state && show());
  follow();
})();
