// A trip's travel time by its departure. It runs straight between its points.

const TIE = 0.5; // Seconds. The page would show no gain from waiting for less.

export class Profile {
  #known = null; // A week may have too many points to search at each move of the slider.

  // From the server's answer for the departures from `first` on. There, null means that the last route has closed for good.
  constructor({ times, durations }, first) {
    this.times = times.map((time) => first + (time - times[0]));
    this.durations = durations.map((seconds) => seconds ?? Infinity);
  }

  at(depart) {
    const { times, durations } = this;
    let low = 0;
    let high = times.length - 1;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (times[middle] <= depart) low = middle;
      else high = middle;
    }
    if (depart >= times[high]) return durations[high];
    if (depart <= times[low] || durations[low] === Infinity) return durations[low];
    const share = (depart - times[low]) / (times[high] - times[low]);
    return durations[low] + share * (durations[high] - durations[low]);
  }

  // The first departure with the shortest trip, among the multiples of `grain` from `earliest` on. Null if none has a route.
  best(earliest, grain) {
    if (this.#known?.earliest !== earliest) this.#known = { earliest, best: this.#search(earliest, grain) };
    return this.#known.best;
  }

  #search(earliest, grain) {
    const beside = (time) => [Math.floor(time / grain) * grain, Math.ceil(time / grain) * grain];
    const first = Math.max(earliest, this.times[0]);
    const trips = [first, ...this.times.flatMap(beside)]
      .filter((depart) => first <= depart && depart <= this.times.at(-1))
      .sort((one, other) => one - other)
      .map((depart) => ({ depart, duration: this.at(depart) }));
    const shortest = trips.reduce((least, { duration }) => Math.min(least, duration), Infinity);
    return trips.find(({ duration }) => duration < shortest + TIE) ?? null;
  }
}
