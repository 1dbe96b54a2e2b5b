// Acknowledging, shelving and marking as real. The token stays in this tab, and goes only to this agent.

const SHELVINGS = { "1h": "1 hour", "8h": "8 hours", "24h": "a day", "7d": "a week" };
const REAL = "Were the doubted values true? The stream will learn from them, and take the like as normal from now on.";

// `target` names a stream or an incident. What a button does is in its attributes, so that a changed one is redrawn.
function action(label, verb, target) {
  const button = element("button", "", label);
  Object.assign(button.dataset, { verb, target: JSON.stringify(target) });
  return button;
}

function shelving(target) {
  const choices = Object.entries({ "": "Shelve for…", ...SHELVINGS }).map(([value, text]) => new Option(text, value));
  const select = element("select", "", ...choices);
  select.setAttribute("aria-label", "Shelve for");
  Object.assign(select.dataset, { verb: "shelve", target: JSON.stringify(target) });
  return select;
}

function streamActions({ pipeline, stream, alarm, last }) {
  const target = { pipeline, stream };
  const doubted = alarm.reasons.some((reason) => reason !== "stale") || last?.quality === "suspect";
  return [
    alarm.active && !alarm.acknowledged && action("Acknowledge", "ack", target),
    alarm.shelved_until ? action("Unshelve", "unshelve", target) : shelving(target),
    doubted && action("Mark as real", "real", target),
  ].filter(Boolean);
}

function incidentActions({ incident, acknowledged }) {
  return [...(acknowledged ? [] : [action("Acknowledge", "ack", { incident })]), shelving({ incident })];
}

async function act({ dataset: { verb, target } }, more = {}) {
  const token = byId("token").value.trim();
  let refusal = "Enter the token at the top of the page first.";
  if (token && verb === "real" && !confirm(REAL)) return;
  if (token) {
    const body = JSON.stringify({ ...JSON.parse(target), ...more });
    try {
      const response = await fetch(`api/v1/alarms/${verb}`, { method: "POST", body, headers: { Authorization: `Bearer ${token}` } });
      refusal = response.ok ? "" : `Not done: ${(await response.json()).error}.`;
    } catch {
      refusal = "Not done: the request did not reach the agent.";
    }
  } else byId("token").focus();
  Object.assign(byId("refusal"), { hidden: !refusal, textContent: refusal });
  refresh();
}

byId("token").value = sessionStorage.token ?? "";
byId("token").oninput = ({ target }) => {
  sessionStorage.token = target.value;
  byId("refusal").hidden = true;
};
byId("refusal").onclick = () => (byId("refusal").hidden = true);
document.addEventListener("click", ({ target }) => target.matches("button[data-verb]") && act(target));
document.addEventListener("change", ({ target }) => {
  if (!target.matches("select[data-verb]") || !target.value) return;
  act(target, { for: target.value });
  target.value = "";
});
