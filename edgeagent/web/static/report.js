// The report's charts. Each exists only while it is near the screen, so a report of many long streams stays light.

const { timezone } = JSON.parse(byId("settings").textContent);
const charts = new Map(); // a chart's element: the promise of its Chart

async function inflate(chunk) {
  const bytes = Uint8Array.from(atob(chunk), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function draw(holder) {
  const { chunks, alarms, witnesses } = JSON.parse(byId(holder.dataset.trace).textContent);
  const points = [];
  for (const [steps, raw, value, lower, upper, quality, reason] of await Promise.all(chunks.map(inflate))) {
    let ts = 0;
    steps.forEach((step, i) => {
      points.push([(ts += step), raw[i], value[i] === true ? raw[i] : value[i], lower[i], upper[i], quality[i], reason[i]]);
    });
  }
  const chart = new Chart(holder, { timeZone: timezone, witnesses });
  chart.show(points, { alarms });
  return chart;
}

const chartOf = (holder) => charts.get(holder) ?? charts.set(holder, draw(holder)).get(holder);

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) chartOf(target);
    else if (charts.size > 6 && charts.has(target)) {
      charts.get(target).then((chart) => chart.destroy());
      charts.delete(target);
    }
  }
}, { rootMargin: "1200px" });
document.querySelectorAll(".plot").forEach((holder) => watcher.observe(holder));

// An alarm in a stream's summary zooms its charts to that time.
document.addEventListener("click", async ({ target }) => {
  if (!target.dataset.from) return;
  const shown = await Promise.all([...target.closest("section").querySelectorAll(".plot")].map(chartOf));
  const [chart] = shown;
  const [from, to] = [Number(target.dataset.from), Number(target.dataset.to || chart.whole.max)];
  const margin = Math.max(to - from, (chart.whole.max - chart.whole.min) / chart.sources.length * 30);
  for (const each of shown) each.zoom({ min: from - margin, max: to + margin });
});
