// The page of `kosumi play`. The server holds the game; this draws its state and sends clicks.
"use strict";

(() => {
  const { draw, vertex } = KosumiBoard;
  const { candidateMarks, colourName, drawGraph, drawMistakes, drawTable, element, leader, territory } = KosumiSearch;
  const $ = (id) => document.getElementById(id);
  let state = null;
  let complaint = "";
  let aimed = null; // the point that a finger has tapped once
  let starting = false;

  /** Leaves alone a text that has not changed, which a screen reader would read again. */
  function say(id, text) {
    if ($(id).textContent !== text) $(id).textContent = text;
  }

  const sentence = (error) => error.replace(/^(?!kosumi)./, (first) => first.toUpperCase());

  /** Returns the reason if it is refused, or else "". */
  async function post(path, body) {
    aimed = null;
    try {
      const response = await fetch(path, {
        method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
      });
      const reply = await response.json();
      if (response.ok && reply.version > state.version) state = reply;
      return response.ok ? "" : reply.error;
    } catch {
      return "kosumi play is not answering";
    }
  }

  async function send(path, body = {}) {
    complaint = await post(path, body);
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

  const roughly = (lead) => (Math.abs(lead) < 1 ? "about even" : `${colourName(lead)} by about ${Math.round(Math.abs(lead))}`);

  function headline() {
    const waiting = { load: "Loading…", count: "Counting…", hint: "Looking for a hint…", move: "Thinking…" };
    if (state.busy) return waiting[state.busy];
    if (state.result) return inWords(state.result, "wins");
    if (state.count) return inWords(state.count.result, "leads");
    if (state.estimate) return `Estimate: ${roughly(state.estimate.lead)}`;
    return state.toMove === state.person && !state.over ? "Your move" : "Stopped";
  }

  function detail() {
    const { count, estimate, moves, setup } = state;
    if (estimate) return `${state.result ? `${roughly(estimate.lead)}. ` : ""}The board is still open, so this is the net's estimate, with komi.`;
    if (count) {
      const byTerritory = setup.rules === "japanese";
      const counts = (colour, point) => !byTerritory || state.stones[point] !== colour;
      const area = (colour) => count.owners.filter((owner, point) => owner === colour && counts(colour, point)).length
        + (byTerritory ? ` + ${count.prisoners[colour > 0 ? 0 : 1]} prisoners` : "");
      const bonus = setup.handicap > 1 && { chinese: setup.handicap, aga: setup.handicap - 1 }[setup.rules];
      const advice = marking() ? "Choose a group to mark it dead or alive." : "Open areas count for nobody.";
      return `Black ${area(1)}, White ${area(-1)} and komi ${setup.komi}${bonus ? ` + ${bonus}` : ""}. ${advice}`;
    }
    if (!moves.length) return `${setup.size}×${setup.size}, komi ${setup.komi}, ${setup.rules ? `${setup.rules} rules` : "area scoring"}`;
    const last = vertex(Math.abs(moves.at(-1)) - 1, setup.size);
    const deed = last === "pass" ? "passed" : `played ${last}${state.captured ? `, capturing ${state.captured}` : ""}`;
    return `Move ${moves.length}: ${colourName(moves.at(-1))} ${deed}`;
  }

  const mine = () => state.toMove === state.person && !state.over && state.busy !== "load";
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
    const { analysis, count, estimate, moves, stones, person } = state, { size } = state.setup;
    const live = analysis?.moves === moves.length && !count && !estimate && !state.over;
    const position = { stones, last: Math.abs(moves.at(-1)) - 1, dead: count?.dead };
    const shaded = $("shade").checked && !count ? territory(analysis, analysis?.colour) : undefined;
    draw($("picture"), {
      size, ...position, owners: count?.owners, territory: territory(estimate, state.toMove) ?? shaded,
      marks: live && $("show").checked ? candidateMarks(analysis) : [],
    });
    if (!mine() || stones[aimed] !== 0) aimed = null;
    showPoints({ ...position, mover: mine() ? person : 0, aimed });
    $("confirm").hidden = aimed === null;
    say("confirm", `Play ${vertex(aimed, size)}`);
    say("status", headline());
    say("detail", detail());
    say("error", sentence(complaint || state.error));
    $("error").hidden = !$("error").textContent;
    $("pass").disabled = $("hint").disabled = !mine();
    $("count").disabled = !mine() && !state.result.endsWith("R");
    $("count").setAttribute("aria-pressed", Boolean(count || estimate) && !marking());
    $("undo").disabled = !state.over && !moves.some((code) => code * person > 0);
    $("resign").disabled = state.over;
    // A button that has just been disabled would drop the focus.
    if (document.activeElement.disabled) $("grid").querySelector("[tabindex='0']").focus({ preventScroll: true });
    $("search").textContent = analysis
      ? `${colourName(analysis.colour)}: ${analysis.visits.toLocaleString("en")} visits`
      : "Search";
    drawTable($("candidates"), analysis, size, 5);
    showRates();
    showLeads();
    document.body.dataset.moves = moves.length;
  }

  const showPoints = KosumiPoints.grid($("grid"), (action, unsure) => {
    if (marking() && state.stones[action]) send("toggle", { action });
    else if (mine() && (!unsure || action === aimed)) send("play", { action });
    else {
      [aimed, complaint] = [action, ""];
      show();
    }
  });

  async function listEarlier() {
    const names = await fetch("games").then((response) => response.json(), () => []);
    const link = (name) => Object.assign(element("a", "", name), { href: `games/${name}`, download: "" });
    $("earlier").replaceChildren(...names.map((name) => element("li", "", link(name))));
    if (!names.length) $("earlier").append(element("li", "soft", "None yet"));
  }

  /** The dialog stays, with what was typed, until the agent has taken the game. */
  async function start(event) {
    event.preventDefault();
    if (starting) return;
    starting = true;
    const refusal = await post("new", Object.fromEntries(new FormData($("setup"))));
    [starting, complaint] = [false, ""];
    say("refusal", sentence(refusal));
    if (refusal) $("refusal").scrollIntoView({ block: "nearest" });
    else $("dialog").close();
    show();
    listEarlier();
  }

  for (const id of ["undo", "hint", "count"]) $(id).onclick = () => send(id);
  $("confirm").onclick = () => send("play", { action: aimed });
  $("resign").onclick = () => $("resigning").showModal();
  $("give-up").onclick = (event) => (event.detail > 1 ? event.preventDefault() : send("resign"));
  $("archive").ontoggle = listEarlier;
  $("pass").onclick = () => send("play", { action: state.setup.size ** 2 });
  $("new").onclick = () => {
    for (const [name, value] of Object.entries(state.setup)) $("setup").elements[name].value = value ?? "";
    $("ending").hidden = state.over || !state.moves.length;
    say("refusal", "");
    $("dialog").showModal();
  };
  $("cancel").onclick = () => $("dialog").close();
  $("setup").onsubmit = start;
  $("show").onchange = $("shade").onchange = show;
  addEventListener("resize", () => state && show());
  follow();
})();
