import { DAY, HOUR, SECOND, TimeZone } from "./time-zone.js";

/** The first tick after `time`. */
export type NextTick = (time: number) => number | undefined;

interface Pattern {
  readonly everyHour: boolean;
  /** The first reading of the clocks that matches, from this one on. Infinity when there is none. */
  firstMatch(reading: number): number;
}

/**
 * Throws for a pattern or a zone that is not valid. Croner only matches readings of the clocks here: when they change,
 * it keeps the manual's rules for a pattern with a single time of day, and not for one such as `0,30 2 * * *`.
 */
export async function parseCron(cron: string, timezone: string): Promise<NextTick> {
  const { Cron, CronPattern } = await import("croner");
  const zoned = new Cron(cron, { timezone });
  zoned.nextRun(new Date(0));
  // Croner also takes a date in place of a pattern.
  if (zoned.getOnce()) return (time) => zoned.nextRun(new Date(time))?.getTime();
  const plain = new Cron(cron, { utcOffset: 0 });
  const pattern: Pattern = {
    everyHour: new CronPattern(cron).hour.every(Boolean),
    firstMatch: (reading) => plain.nextRun(new Date(reading - SECOND))?.getTime() ?? Number.POSITIVE_INFINITY,
  };
  const zone = new TimeZone(timezone || undefined);
  return (time) => firstTick(pattern, zone, Math.floor(time / SECOND) * SECOND + SECOND);
}

/** The first tick from `start` on. It goes from one change of the clocks to the next. */
function firstTick({ everyHour, firstMatch }: Pattern, zone: TimeZone, start: number): number | undefined {
  for (let from = start; ; ) {
    const offset = zone.offsetAt(from);
    let reading = from + offset;
    const lastChange = zone.changeBetween(from - DAY, from);
    if (lastChange !== undefined) {
      // What the clocks were about to show.
      const leftAt = lastChange + zone.offsetAt(lastChange - SECOND);
      const skippedMatch = from === lastChange && firstMatch(leftAt) < reading;
      // When whole hours are skipped, a pattern for every hour goes on in step, and has nothing to make up for.
      if (skippedMatch && !(everyHour && (reading - leftAt) % HOUR === 0)) return from;
      if (!everyHour) reading = Math.max(reading, leftAt);
    }
    const tick = firstMatch(reading) - offset;
    const nextChange = zone.changeBetween(from, Math.min(tick, from + DAY));
    if (nextChange !== undefined) from = nextChange;
    else if (tick <= from + DAY) return tick;
    else if (tick === Number.POSITIVE_INFINITY) return undefined;
    // No change on the way can move the tick by more than a day.
    else from = Math.max(from + DAY, tick - 2 * DAY);
  }
}
