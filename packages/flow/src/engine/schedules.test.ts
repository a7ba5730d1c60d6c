import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { memory, workflow } from "../index.js";
import { createTestEngine } from "../testing.js";
import { parseCron } from "../time/cron.js";

const MINUTE = 60_000;
const DAY = 1_440 * MINUTE;

/** Runs one version of the workflow for a while, and gives the ticks that it fired. */
async function deploy(backend, at, schedule, stay = "1m") {
  const bill = workflow(async () => {}, { name: "bill", schedule });
  const engine = await createTestEngine({ workflows: [bill], backend, now: new Date(at) });
  await engine.clock.advance(stay);
  const { runs } = await engine.listRuns();
  await engine.prune({ olderThan: 0 });
  await engine.close();
  return runs.map(({ id }) => id.slice("bill@2026-".length, -8)).reverse();
}

it.each([
  ["another pattern", { cron: "0 10 * * *" }],
  ["another zone", { cron: "0 9 * * *", timezone: "Asia/Tokyo" }],
  ["no schedule", undefined],
])("starts a schedule from now that comes back after %s", async (_, between) => {
  const [backend, daily] = [memory(), { cron: "0 9 * * *" }];
  await deploy(backend, "2026-01-01T00:00Z", daily, "2d");
  await deploy(backend, "2026-01-03T00:00Z", between, "2d");
  expect(await deploy(backend, "2026-01-05T15:00Z", daily, "1d")).toEqual(["01-06T09:00"]);
  expect(await deploy(backend, "2026-01-09T15:00Z", daily)).toEqual(["01-07T09:00"]);
});

describe("when the clocks change", () => {
  const [NEW_YORK, LORD_HOWE] = ["America/New_York", "Australia/Lord_Howe"];

  it.each([
    ["two skipped times fire once", "0,30 2 * * *", NEW_YORK, "03-08T00:00", ["03-08T07:00"]],
    ["a skipped time and the next fire once", "0 2,3 * * *", NEW_YORK, "03-08T00:00", ["03-08T07:00"]],
    ["two repeated times fire once each", "0,30 1 * * *", NEW_YORK, "11-01T00:00", ["11-01T05:00", "11-01T05:30"]],
    ["a start in the repeated hour has missed it", "30 1 * * *", NEW_YORK, "11-01T06:10", []],
    ["an hourly pattern gets no extra tick", "30 * * * *", NEW_YORK, "03-08T06:00", ["03-08T06:30", "03-08T07:30"]],
    ["an hourly pattern misses no hour", "0 * * * *", LORD_HOWE, "10-03T15:00", ["10-03T15:30", "10-03T16:00"]],
  ])("%s", async (_, cron, timezone, start, expected) => {
    const ticks = await deploy(memory(), `2026-${start}Z`, { cron, timezone }, "8h");
    expect(ticks.slice(0, 2)).toEqual(expected);
  });

  /** What the clocks show in each minute of four days around a change, as a time in UTC. */
  function readingsAround(change, timeZone) {
    const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" });
    return Array.from({ length: 4 * 1_440 }, (_, n) => {
      const time = change - 2 * DAY + n * MINUTE;
      return { time, reading: Date.parse(`${format.format(time).replace(" ", "T")}Z`) };
    });
  }

  /** The manual's rules, a minute at a time. */
  function modelTicks(readings, { minutes, hours, weekday }) {
    const matches = (reading) => {
      const date = new Date(reading);
      const day = date.getUTCDay();
      return (
        minutes.includes(date.getUTCMinutes()) &&
        (hours?.includes(date.getUTCHours()) ?? true) &&
        (weekday ?? day) === day
      );
    };
    const ticks = [];
    let highest = readings[0].reading - MINUTE;
    for (const { time, reading } of readings) {
      const skipped = [];
      for (let each = highest + MINUTE; each < reading; each += MINUTE) skipped.push(each);
      const madeUp = skipped.some(matches) && (hours !== undefined || skipped.length % 60 !== 0);
      if (madeUp || (matches(reading) && (hours === undefined || reading > highest))) ticks.push(time);
      highest = Math.max(highest, reading);
    }
    return ticks;
  }

  const some = (values) => fc.uniqueArray(fc.constantFrom(...values), { minLength: 1, maxLength: 3 });
  const patterns = fc.record({
    minutes: some([0, 1, 15, 29, 30, 45, 59]),
    hours: fc.option(some([0, 1, 2, 3, 4, 12, 22, 23]), { nil: undefined, freq: 3 }),
    weekday: fc.constantFrom(undefined, undefined, 6, 0, 1),
  });
  const distances = fc.oneof(
    fc.integer({ min: -DAY, max: DAY }),
    fc.integer({ min: -90 * MINUTE, max: 90 * MINUTE }),
    fc.tuple(fc.integer({ min: -4, max: 4 }), fc.integer({ min: -1, max: 1 })).map(([n, off]) => n * 15 * MINUTE + off),
  );

  it.each([
    [NEW_YORK, "2026-03-08T07:00Z"],
    [NEW_YORK, "2026-11-01T06:00Z"],
    ["Europe/Paris", "2026-03-29T01:00Z"],
    ["Europe/Paris", "2026-10-25T01:00Z"],
    [LORD_HOWE, "2026-04-04T15:00Z"],
    [LORD_HOWE, "2026-10-03T15:30Z"],
    ["America/Santiago", "2024-04-07T03:00Z"],
    ["America/Santiago", "2024-09-08T04:00Z"],
    ["America/Sao_Paulo", "2018-02-18T02:00Z"],
    ["America/Sao_Paulo", "2018-11-04T03:00Z"],
    ["Pacific/Apia", "2011-12-30T10:00Z"],
  ])("the next tick in %s around %s is the model's, from any instant", async (timezone, date) => {
    const change = Date.parse(date);
    const readings = readingsAround(change, timezone);
    expect(readings.at(-1).reading - readings[0].reading).not.toBe(readings.at(-1).time - readings[0].time);
    const property = fc.asyncProperty(patterns, fc.array(distances, { minLength: 5 }), async (pattern, starts) => {
      const next = await parseCron(
        `${pattern.minutes} ${pattern.hours ?? "*"} * * ${pattern.weekday ?? "*"}`,
        timezone,
      );
      const ticks = modelTicks(readings, pattern);
      for (const time of starts.map((distance) => change + distance)) {
        const expected = ticks.find((tick) => tick > time);
        if (expected === undefined) expect(next(time)).toBeGreaterThan(readings.at(-1).time);
        else expect(next(time)).toBe(expected);
      }
    });
    await fc.assert(property, { seed: 20_260_308, numRuns: 150 });
  });

  it.each([
    ["a skipped time months ahead", "0,30 2 8 3 *", "2026-03-08T07:00Z"],
    ["a time beyond two changes", "0 9 31 12 *", "2026-12-31T14:00Z"],
    ["a date in place of a pattern", "2026-07-01T09:00:00", "2026-07-01T13:00Z"],
    ["no tick for a day that never comes", "0 0 31 2 *", undefined],
  ])("finds %s", async (_, cron, expected) => {
    const next = await parseCron(cron, NEW_YORK);
    expect(next(Date.parse("2026-01-01T00:00Z"))).toBe(expected && Date.parse(expected));
  });
});
