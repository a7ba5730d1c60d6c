import { element } from "./dom.js";

const units = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
] as const;

/** In its largest unit, and in the next one too unless `parts` is 1: "240ms", "1.5s", "3m 20s". */
export function duration(milliseconds: number, parts: 1 | 2 = 2): string {
  const ms = Math.max(0, Math.round(milliseconds));
  const index = units.findIndex(([, size]) => ms >= size);
  const [unit, next] = [units[index], units[index + 1]];
  if (!unit) return `${ms}ms`;
  if (parts === 2 && ms < 10_000) return `${Math.floor(ms / 100) / 10}s`;
  const rest = parts === 2 && next ? Math.floor((ms % unit[1]) / next[1]) : 0;
  return `${Math.floor(ms / unit[1])}${unit[0]}${rest ? ` ${rest}${next?.[0]}` : ""}`;
}

const local = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function clockTime(iso: string): HTMLElement {
  return element("time", { datetime: iso, title: iso }, local.format(new Date(iso)));
}

/** "3m ago" or "in 2d", kept current by `refreshTimes`. */
export function relativeTime(iso: string): HTMLElement {
  return element("time", { datetime: iso, title: local.format(new Date(iso)), "data-relative": true }, fromNow(iso));
}

export function refreshTimes(): void {
  for (const node of document.querySelectorAll<HTMLTimeElement>("time[data-relative]")) {
    const text = fromNow(node.dateTime);
    if (node.textContent !== text) node.textContent = text;
  }
}

function fromNow(iso: string): string {
  const ahead = Date.parse(iso) - Date.now();
  if (Math.abs(ahead) < 1000) return ahead > 0 ? "in a moment" : "just now";
  // A deadline gets a second unit, since "in 1d" would mislead at 47 hours.
  return ahead > 0 ? `in ${duration(ahead, ahead < 60_000 ? 1 : 2)}` : `${duration(-ahead, 1)} ago`;
}
