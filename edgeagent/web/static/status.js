// The status page. The chosen stream is in the address after #, so that it can be bookmarked.

const POLL_MS = 2000;
const start = JSON.parse(byId("start").textContent);
const clock = clockIn();
const view = { page: 0, chosen: null, chart: null, witnesses: null, latest: 0, timer: null };

const address = ({ pipeline, stream }) => `#${new URLSearchParams({ pipeline, stream })}`;
const badge = (tone, text) => element("span", `badge ${tone}`, text);

function verdict(last) {
  if (!last) return badge("learning", "waiting");
  return badge(last.quality === "estimated" && last.raw == null ? "filled" : last.quality, last.quality);
}

// Replacing rows that have not changed would lose the focus, or a selection.
function fill(id, children) {
  const fresh = element("div", "", ...children);
  if (fresh.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...children);
}

function row(stream, ...cells) {
  const link = Object.assign(element("a", "", stream.stream), { href: address(stream) });
  const made = element("tr", "", element("td", "", link, element("small", "", stream.pipeline)), ...cells);
  made.dataset.href = address(stream);
  made.setAttribute("aria-current", view.chosen != null && address(stream) === address(view.chosen));
  return made;
}

function showLink(tone, state, problem) {
  Object.assign(byId("link"), { className: `badge ${tone}`, textContent: state });
  Object.assign(byId("problem"), { hidden: !problem, textContent: problem ?? "" });
}

function showOverview({ version, link, qualities, alarming, alarms, streams, found, page, pages }) {
  byId("client").textContent = `${link.client_id} · ${version}`;
  byId("broker").textContent = link.broker;
  if (link.ready) showLink("good", "connected", link.problem);
  else if (link.connected) showLink("suspect", "connected, not ready", link.problem);
  else showLink("alarm", "disconnected", link.problem ?? "Not connected to the broker. The agent keeps trying.");
  document.title = alarming ? `(${count(alarming)}) edgeagent` : "edgeagent";

  const sum = (...names) => names.reduce((total, name) => total + (qualities[name] ?? 0), 0);
  const total = sum(...Object.keys(qualities));
  const tiles = [
    ["alarm", alarming, alarming === 1 ? "active alarm" : "active alarms"],
    ["", total, total === 1 ? "stream" : "streams"],
    ["good", sum("good"), "good now"],
    ["learning", sum("learning"), "learning"],
    ["doubted", sum("suspect", "corrected", "estimated"), "uncertain"],
    ["bad", sum("bad"), "bad"],
  ];
  fill("tiles", tiles.map(([tone, n, label]) => element("div", `tile ${n ? tone : ""}`, element("b", "", count(n)), label)));

  byId("alarms").hidden = !alarming;
  byId("more-alarms").textContent = alarming > alarms.length ? `the newest ${alarms.length}; all are first in the list` : "";
  fill("alarm-rows", alarms.map((alarm) => row(
    alarm,
    element("td", "", badge("alarm", alarm.reasons.join(", "))),
    element("td", "", alarm.message),
    element("td", "number muted", `since ${clock(alarm.since ?? alarm.ts)}`),
  )));

  fill("stream-rows", streams.map((it) => row(
    it,
    element("td", "number", figure(it.last?.value, 5)),
    element("td", "", it.alarm.active ? badge("alarm", it.alarm.reasons[0]) : verdict(it.last)),
  )));
  const none = total ? "No stream matches" : `No values yet.${link.ready ? " Check the pipelines' topics." : ""}`;
  byId("found").textContent = found ? `${count(found)} found` + (pages > 1 ? `, page ${page + 1} of ${count(pages)}` : "") : none;
  Object.assign(byId("previous"), { hidden: pages === 1, disabled: page === 0 });
  Object.assign(byId("next"), { hidden: pages === 1, disabled: page === pages - 1 });
  view.page = page;
}

function showDetail(detail) {
  byId("detail").hidden = !view.chosen;
  if (!view.chosen) return;
  byId("name").textContent = view.chosen.stream;
  byId("pipeline").textContent = `pipeline ${view.chosen.pipeline}`;
  byId("chart").hidden = !detail;
  byId("comparison").hidden = !detail?.comparison.length || typeof uPlot === "undefined";
  if (!detail) return fill("facts", [element("dd", "", "The agent has no such stream.")]);

  const { status: { algorithm, kind, last, alarm }, period, model, witnesses, testimony, comparison, forecast, points } = detail;
  const facts = [];
  if (last) {
    const raw = last.raw == null || last.raw === last.value ? "" : `, read as ${figure(last.raw)}`;
    facts.push(["latest", `${figure(last.value)}${raw} at ${clock(last.ts)} `, verdict(last), ` ${last.reason ?? ""}`]);
  }
  if (alarm.active) facts.push(["alarm", `${alarm.message}, since ${clock(alarm.since ?? alarm.ts)}`]);
  if (forecast?.value.length) {
    const [value, lower, upper] = [forecast.value, forecast.lower, forecast.upper].map((it) => figure(it.at(-1), 5));
    facts.push(["forecast", `${value} (${lower} to ${upper}) at ${clock(forecast.ts + forecast.value.length * forecast.period)}`]);
  }
  const linked = (stream) => Object.assign(element("a", "", stream), { href: address({ ...view.chosen, stream }) });
  const joined = (parts, word) => parts.flatMap((part, i) => (i ? [word, part] : [part])).flat();
  if (witnesses.length) facts.push(["witnesses", ...joined(witnesses.map((set) => joined(set.map(linked), ", ")), "; and apart from those, ")]);
  if (testimony) facts.push([witnesses.length ? "finding" : "witnesses", testimony]);
  facts.push(["kind", kind]);
  if (model) facts.push(["model", model]);
  else if (!last || last.quality === "learning") facts.push(["model", "Still learning, so only the fixed checks apply."]);
  if (last && !points.length) facts.push(["history", "The chart starts afresh at a restart, and no value has come since."]);
  facts.push(["method", algorithm + (period ? `, with a value every ${period}` : "")]);
  fill("facts", facts.flatMap(([label, ...text]) => [element("dt", "", label), element("dd", "", ...text)]));

  if (typeof uPlot === "undefined") return fill("chart", [element("p", "muted", start.hint)]);
  view.chart ??= new Chart(byId("chart"), { latest: 200 });
  const alarms = alarm.active ? [[alarm.since ?? alarm.ts, null]] : [];
  view.chart.show(points, { forecast, alarms });
  if (!comparison.length) return;
  view.witnesses ??= new Chart(byId("witnesses"), { witnesses: true });
  view.witnesses.show(comparison.map(([ts, reading, said, bound]) => [ts, said, reading, said - bound, said + bound]), { alarms });
}

async function ask(query) {
  const response = await fetch(`?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(10000) });
  if (!response.ok && response.status !== 404) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

async function refresh() {
  clearTimeout(view.timer);
  const turn = ++view.latest; // an answer that a later request has overtaken is dropped
  let overview, detail;
  try {
    overview = await ask({ view: "streams", q: byId("search").value, page: view.page });
    const first = overview.streams[0];
    view.chosen ??= first && { pipeline: first.pipeline, stream: first.stream };
    detail = view.chosen && (await ask({ view: "stream", ...view.chosen }));
  } catch {
    overview = null;
  }
  if (turn !== view.latest) return;
  view.timer = setTimeout(() => document.hidden || refresh(), POLL_MS);
  document.body.classList.toggle("offline", !overview);
  if (!overview) return showLink("alarm", "no answer", "The agent does not answer, so what is shown is out of date.");
  showOverview(overview);
  showDetail(detail);
}

function choose() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  view.chosen = wanted.has("stream") ? { pipeline: wanted.get("pipeline"), stream: wanted.get("stream") } : null;
  for (const chart of [view.chart, view.witnesses]) if (chart) chart.zoomed = false;
  refresh();
}

function turnTo(page) {
  view.page = Math.max(page, 0);
  clearTimeout(view.timer);
  view.latest++;
  view.timer = setTimeout(refresh, 120); // one request for a burst of typing
}

byId("search").oninput = () => turnTo(0);
byId("previous").onclick = () => turnTo(view.page - 1);
byId("next").onclick = () => turnTo(view.page + 1);
document.addEventListener("click", (event) => {
  const href = event.target.closest("tr")?.dataset.href;
  if (href && !event.target.closest("a")) location.hash = href;
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("hashchange", choose);
showOverview(start.overview);
choose();
