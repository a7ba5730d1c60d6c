export const SECOND = 1_000;
export const HOUR: number = 3_600 * SECOND;
export const DAY: number = 24 * HOUR;

/** The offsets of one zone. Times are whole seconds, in milliseconds since the epoch. */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat;

  /** Without a name it is the system's zone. */
  constructor(name: string | undefined) {
    this.#format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  }

  /** What to add to `time` to get what the clocks show. */
  offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+\u2212-])(\d+):(\d+)(?::(\d+))?/.exec(this.#format.format(time)) ?? [];
    const size = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * SECOND;
    return sign === undefined || sign === "+" ? size : -size;
  }

  /** When the clocks change, after `from` and up to `to`. At most a day apart, so that they cannot change back too. */
  changeBetween(from: number, to: number): number | undefined {
    const offset = this.offsetAt(from);
    if (this.offsetAt(to) === offset) return undefined;
    let [before, after] = [from, to];
    while (after - before > SECOND) {
      const middle = before + Math.floor((after - before) / 2 / SECOND) * SECOND;
      if (this.offsetAt(middle) === offset) before = middle;
      else after = middle;
    }
    return after;
  }
}
