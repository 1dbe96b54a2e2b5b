// The status page. The chosen stream is in the address after #, so that it can be bookmarked.

const POLL_MS = 2000;
const STATUSES = { failure: "failure", check: "shelved", out_of_spec: "out of spec", maintenance: "needs a look" };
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

// `link` names the stream, and `lines` go under it.
function row(stream, label, lines, ...cells) {
  const link = Object.assign(element("a", "", label), { href: address(stream) });
  const made = element("tr", "", element("td", "", link, ...lines.filter(Boolean)), ...cells);
  made.dataset.href = address(stream);
  made.setAttribute("aria-current", view.chosen != null && address(stream) === address(view.chosen));
  return made;
}

const withUnit = (text, unit) => (unit && text !== "–" ? `${text} ${unit}` : text);
const aside = (...parts) => element("small", "", parts.filter(Boolean).join(" · "));

function streamRow(it) {
  const { status, availability, reason } = it.health;
  const state = status === "ok" ? verdict(it.last) : badge(status, STATUSES[status]);
  const why = status !== "ok" && element("p", "why", reason);
  const sound = availability < 0.995 && `${Math.round(100 * availability)}% sound`;
  const value = element("small", "", withUnit(figure(it.last?.value, 5), it.unit));
  return row(it, it.stream, [aside(it.description, it.pipeline, sound), why], element("td", "number", state, value));
}

function incidentRow(it, writable) {
  const lines = [it.streams === 1 && element("p", "why", it.message), aside(`since ${clock(it.since)}`, it.advice)];
  const state = it.acknowledged ? badge("learning", "acknowledged") : badge("alarm", it.reasons.join(", "));
  const buttons = element("div", "actions", ...(writable ? incidentActions(it) : []));
  return row(it, it.streams === 1 ? it.stream : it.title, [...lines, buttons], element("td", "number", state));
}

function showLink(tone, state, problem) {
  Object.assign(byId("link"), { className: `badge ${tone}`, textContent: state });
  Object.assign(byId("problem"), { hidden: !problem, textContent: problem ?? "" });
}

function showOverview({ version, link, learning, statuses, incidents, alarms, streams, found, page, pages }) {
  byId("client").textContent = `${link.client_id} · ${version}`;
  byId("broker").textContent = link.broker;
  if (link.ready) showLink("good", "connected", link.problem);
  else if (link.connected) showLink("suspect", "connected, not ready", link.problem);
  else showLink("alarm", "disconnected", link.problem ?? "Not connected to the broker. The agent keeps trying.");
  document.title = incidents ? `(${count(incidents)}) edgeagent` : "edgeagent";
  view.writable = link.writable;
  byId("token").hidden = !link.writable;

  const total = Object.values(statuses).reduce((sum, n) => sum + n, 0);
  const tiles = [
    ["alarm", incidents, incidents === 1 ? "incident" : "incidents"],
    ...Object.entries(STATUSES).map(([status, label]) => [status, statuses[status] ?? 0, label]),
    ["learning", learning, "learning"],
    ["", total, total === 1 ? "stream" : "streams"],
  ];
  fill("tiles", tiles.map(([tone, n, label]) => element("div", `tile ${n ? tone : ""}`, element("b", "", count(n)), label)));

  byId("alarms").hidden = !incidents;
  byId("more-alarms").textContent = incidents > alarms.length ? `${alarms.length} of ${count(incidents)}` : "";
  fill("alarm-rows", alarms.map((it) => incidentRow(it, link.writable)));
  fill("stream-rows", streams.map(streamRow));
  byId("notes").hidden = !link.notes?.length;
  fill("note-rows", (link.notes ?? []).map((note) => element(
    "tr", "", element("td", "", note.message, aside(note.topic, note.reason)), element("td", "number muted", count(note.count)),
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
  byId("pipeline").textContent = [detail?.status.description, `pipeline ${view.chosen.pipeline}`].filter(Boolean).join(" · ");
  fill("actions", detail && view.writable ? streamActions(detail.status) : []);
  byId("chart").hidden = !detail;
  byId("comparison").hidden = !detail?.comparison.length || typeof uPlot === "undefined";
  if (!detail) return fill("facts", [element("dd", "", "The agent has no such stream.")]);

  const { status: { algorithm, kind, unit, last, alarm }, period, model, witnesses, testimony, comparison, forecast, points } = detail;
  const facts = [];
  if (last) {
    const raw = last.raw == null || last.raw === last.value ? "" : `, read as ${figure(last.raw)}`;
    facts.push(["latest", `${withUnit(figure(last.value), unit)}${raw} at ${clock(last.ts)} `, verdict(last), ` ${last.reason ?? ""}`]);
  }
  const seen = alarm.acknowledged ? "; acknowledged" : "";
  if (alarm.reasons.length) facts.push(["alarm", `${alarm.message}, since ${clock(alarm.since ?? alarm.ts)}${seen}`]);
  if (alarm.shelved_until) facts.push(["shelved", `until ${clock(alarm.shelved_until)}`]);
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
  const alarms = alarm.reasons.length ? [[alarm.since ?? alarm.ts, null]] : [];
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
  if (!href || event.target.closest(".actions")) return;
  if (!event.target.closest("a")) location.hash = href;
  if (matchMedia("(max-width: 900px)").matches) byId("detail").scrollIntoView({ behavior: "smooth" });
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("hashchange", choose);
showOverview(start.overview);
choose();
