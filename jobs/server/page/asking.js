// Requests to the server, and asking again when an answer is lost, late or out of date.

export const PATIENCE = 8000; // Milliseconds.
const PASSING_FAULTS = ["Unreachable", "TooManyRequests"];

// Never throws. A request that takes too long, or that `control` aborts, gives the code "Late".
export async function ask(url, patience = PATIENCE, control = new AbortController()) {
  const timer = setTimeout(() => control.abort(), patience);
  try {
    return await (await fetch(url, { signal: control.signal, cache: "no-store" })).json();
  } catch {
    return { code: control.signal.aborted ? "Late" : "Unreachable" };
  } finally {
    clearTimeout(timer);
  }
}

// Keeps the answer to the request that is wanted now, and calls `changed` when there is news.
export class Question {
  answer = null;
  answered = null; // The request that `answer` belongs to.
  isLate = false;
  #wanted = null;
  #running = null;
  #patience = PATIENCE;
  #version = null; // Of the server's data, as last heard.
  #steadyVersion = null; // The same, once it has been heard twice.
  #answerVersion = null;

  constructor(changed) {
    this.changed = changed;
  }

  get isWaiting() {
    return this.#wanted?.url !== this.answered?.url;
  }

  // A request has a `url` and a `subject`, and null asks nothing. Within one subject, a running request may finish and
  // only the last one wanted follows it, so a dragged slider builds no queue. Another subject makes it useless.
  want(request) {
    if (request?.subject !== this.#wanted?.subject) {
      this.#running?.abort();
      this.#running = this.answer = this.answered = null;
      this.#patience = PATIENCE;
      this.isLate = false;
    }
    this.#wanted = request;
    if (this.isWaiting) this.#send();
  }

  // The server has this version of its data, or with undefined it is away.
  renew(version) {
    if (version === undefined) {
      this.#patience = PATIENCE; // It was not the question that was slow.
      return;
    }
    this.#steadyVersion = version === this.#version ? version : null;
    this.#version = version;
    if (this.answer && (PASSING_FAULTS.includes(this.answer.code) || this.#answerVersion !== version)) this.#send();
  }

  async #send() {
    if (this.#running) return;
    const request = this.#wanted;
    const control = this.#running = new AbortController();
    // An error names no version, and just after a switch it may come from a worker that still has the old data.
    const presumedVersion = this.#steadyVersion;
    const answer = await ask(request.url, this.#patience, control);
    if (this.#running !== control) return;
    this.#running = null;
    this.isLate = answer.code === "Late";
    if (this.isLate) {
      this.#patience *= 2; // The question may just be a hard one.
    } else {
      this.answer = answer;
      this.answered = request;
      this.#answerVersion = answer.data_version ?? presumedVersion;
    }
    if (this.isLate || this.isWaiting) this.#send();
    this.changed();
  }
}
