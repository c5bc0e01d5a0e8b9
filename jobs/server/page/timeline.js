// The network's clock. A time is the seconds since 1970 that this clock shows, whatever zone the browser is in.
// Where traffic does not go by the clock, it is the seconds of the index's period.

import { clock } from "./words.js";

export const DAY = 86400;
export const WEEK = 7 * DAY;
export const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

// Made for one moment, so that all of the page agrees on `now`.
export class Timeline {
  constructor({ period, now, live, heardAt }) {
    this.hasClock = Boolean(now);
    // Live traffic has dates, so under it the days of a daily index differ too.
    this.hasDays = this.hasClock && (DAY % period !== 0 || live);
    this.dayLength = this.hasClock ? DAY : period || DAY;
    this.grain = this.hasClock ? 60 : 1; // Every departure is a multiple of this.
    const seconds = now ? (Date.parse(`${now.slice(0, 19)}Z`) + Date.now() - heardAt) / 1000 : 0;
    this.now = Math.ceil(seconds / this.grain) * this.grain;
    this.today = this.now - this.now % DAY;
  }

  // The chosen departure, and the `span` seconds from `first` over which the slider and the chart run.
  range({ day, time, isWeek }) {
    const midnight = this.today + Math.max(this.days().indexOf(day), 0) * DAY;
    const elapsed = Math.min(time ?? this.now - this.today, this.dayLength);
    const depart = midnight + elapsed - elapsed % this.grain;
    if (isWeek && this.hasDays) return { depart, first: this.today, span: WEEK, step: 900, isWeek };
    return { depart, first: midnight, span: this.dayLength, step: Math.ceil(this.dayLength / 288), isWeek: false };
  }

  // The day and the time that choose a departure in a range. The range's end is 24:00 of its last day.
  choiceOf(depart, { first, span }) {
    if (!this.hasDays) return { day: null, time: depart - first };
    const midnight = Math.min(depart - depart % DAY, first + span - DAY);
    return { day: weekday(midnight), time: depart - midnight };
  }

  // The names of the days that can be chosen, from today on.
  days() {
    return this.hasDays ? WEEKDAYS.map((_, i) => weekday(this.today + i * DAY)) : [];
  }

  // What the server is told.
  parameter(time) {
    return this.hasClock ? new Date(time * 1000).toISOString().slice(0, 19) : String(time);
  }

  text(time) {
    if (!this.hasClock) return clock(time, true);
    return `${this.hasDays ? `${weekday(time)} ` : ""}${clock(time % DAY)}`;
  }
}

function weekday(time) {
  return WEEKDAYS[new Date(time * 1000).getUTCDay()];
}
