// The controls for the departure: slider, chart, days, and the buttons for now, the best time and playing.

import { Chart } from "./chart.js";
import { $, element, fill, setText } from "./dom.js";
import { Profile } from "./profile.js";
import { onScrub } from "./scrub.js";
import { clock, duration } from "./words.js";

const PLAY_MILLISECONDS = 60;

export class When {
  #chart = new Chart($("chart"));
  #profile = null;
  #profileAnswer = null;
  #player = null;

  constructor(choose) {
    this.choose = choose;
    $("slider").oninput = () => this.#slideTo(Number($("slider").value));
    for (const id of ["chart", "track"]) onScrub($(id), (share) => this.#slideTo(share * this.range.span));
    $("play").onclick = () => this.#play(!this.#player);
    $("now").onclick = () => {
      this.#play(false);
      choose({ day: null, time: null });
    };
  }

  show(choice, timeline, range, trip) {
    Object.assign(this, { timeline, range });
    const { depart, first, span, step } = range;
    Object.assign($("slider"), { max: span, step, value: depart - first, ariaValueText: timeline.text(depart) });
    setText($("clock"), timeline.text(depart));
    $("now").hidden = !timeline.hasClock;
    $("now").ariaPressed = choice.time === null && depart === timeline.now;
    this.#showTicks();
    this.#showDays();
    // The chart and the button take their room at once, or their coming would move controls from under the mouse.
    const hasProfile = trip.ends.length === 2;
    $("chart").toggleAttribute("hidden", !hasProfile);
    $("best").hidden = !hasProfile;
    this.#showProfile(trip.profile);
  }

  #showTicks() {
    const ticks = this.range.isWeek
      ? this.timeline.days().map((name, i) => [name, (i + 0.5) / 7])
      : [0, 0.25, 0.5, 0.75, 1].map((share) => [clock(share * this.range.span, true), share]);
    fill($("ticks"), ticks, ([text, share]) => {
      const tick = element("span", {}, text);
      tick.style.left = `${100 * share}%`;
      return tick;
    });
  }

  #showDays() {
    const { timeline, range } = this;
    const { day, time } = timeline.choiceOf(range.depart, range);
    $("days").hidden = !timeline.hasDays;
    fill($("days"), [...timeline.days(), "Week"], (name) => element("button", {}, name));
    for (const button of $("days").children) {
      const name = button.textContent;
      button.ariaPressed = name === (range.isWeek ? "Week" : day);
      button.onclick = () => this.choose(name === "Week" ? { isWeek: true } : { day: name, time, isWeek: false });
    }
  }

  // The last curve stays, dimmed, until the next has come.
  #showProfile({ answer, answered, isWaiting }) {
    const { timeline, range } = this;
    $("chart").classList.toggle("waiting", isWaiting);
    if (isWaiting) return this.#offer(null, "Finding the best departure…");
    if (answer !== this.#profileAnswer) this.#profile = answer?.code === "Ok" ? new Profile(answer, answered.time) : null;
    this.#profileAnswer = answer;
    const best = this.#profile?.best(timeline.now, timeline.grain);
    this.#chart.show(this.#profile, { depart: range.depart, now: timeline.now, best });
    if (!best) return this.#offer(null, "No departure to suggest");
    const saving = this.#profile.at(range.depart) - best.duration;
    const gain = saving >= 1 && saving < Infinity ? ` (−${duration(saving)})` : "";
    this.#offer(best.depart, `Best at ${timeline.text(best.depart)}: ${duration(best.duration)}${gain}`);
  }

  // The button is never disabled outright, since it would lose the focus.
  #offer(depart, text) {
    setText($("best"), text);
    $("best").ariaDisabled = depart === null;
    $("best").onclick = () => {
      if (depart === null) return;
      this.#play(false);
      this.#leaveAt(depart);
    };
  }

  #slideTo(elapsed) {
    const { first, span, step } = this.range;
    this.#leaveAt(first + Math.min(Math.round(elapsed / step) * step, span));
  }

  #leaveAt(depart) {
    this.choose(this.timeline.choiceOf(depart, this.range));
  }

  #play(isOn) {
    const advance = () => {
      const { depart, first, span, step } = this.range;
      this.#slideTo((depart - first + step) % span);
    };
    clearInterval(this.#player);
    this.#player = isOn ? setInterval(advance, PLAY_MILLISECONDS) : null;
    $("play").textContent = isOn ? "Pause" : "Play";
    $("answer").ariaLive = isOn ? "off" : "polite";
  }
}
