// Requests to the server.

export async function ask(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== ""));
  try {
    return await (await fetch(`${path}?${query}`)).json();
  } catch {
    return { code: "Unreachable", message: "The server does not answer." };
  }
}

// One request at a time. Whatever is asked meanwhile, only the last is sent, so a dragged slider builds no queue.
export function oneAtATime(work) {
  let isRunning = false, isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      isRunning = false;
    }
  };
}
