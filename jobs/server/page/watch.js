// Whether the server is there, and what it serves.

import { ask } from "./asking.js";

const PAUSE = 2000; // Milliseconds.
const INFO_LASTS = 60_000; // The network's clock may have been put forward or back since.

// Tells `heard` after each look. `health` is null while the server does not answer, and `info` until it first has.
export async function watchServer(heard) {
  let health = null;
  let info = null;
  for (;;) {
    const known = health?.data_version;
    health = await report("health");
    if (health && (health.data_version !== known || !isCurrent(info, health))) {
      const fresh = await report("info");
      if (fresh) info = { ...fresh, heardAt: Date.now() };
      else health = null;
    }
    // A fault in drawing must not end the watch.
    queueMicrotask(heard.bind(null, { health, info }));
    await pause();
  }
}

async function report(path) {
  const answer = await ask(path);
  return answer.code === "Ok" ? answer : null;
}

// Workers switch to a new index one by one, so the two reports may disagree for a moment.
function isCurrent(info, health) {
  return health.data_version.startsWith(info.build_id) && Math.abs(Date.now() - info.heardAt) < INFO_LASTS;
}

// A hidden page asks nothing until it is shown.
async function pause() {
  await new Promise((resume) => setTimeout(resume, PAUSE));
  if (document.hidden) await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
}
