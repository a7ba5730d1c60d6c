import type { Skipped } from "../files/list-files.js";

export interface Counted {
  path: string;
  bytes: number;
  /** A name such as "Python", or "Unknown" where the model could not tell. */
  language: string;
  /** From 0 to 1, and null for "Unknown". */
  confidence: number | null;
}

export interface Summary {
  dir: string;
  /** Most files first. `share` is of the counted files, from 0 to 1. */
  languages: { language: string; files: number; bytes: number; share: number }[];
  files: Counted[];
  skipped: Skipped[];
}

export function summarise(dir: string, verdicts: (Counted | Skipped)[]): Summary {
  const files = verdicts.filter((verdict) => "language" in verdict);
  const skipped = verdicts.filter((verdict) => "reason" in verdict).sort((a, b) => (a.path < b.path ? -1 : 1));
  const totals = new Map<string, { files: number; bytes: number }>();
  for (const { language, bytes } of files) {
    const total = totals.get(language) ?? { files: 0, bytes: 0 };
    totals.set(language, { files: total.files + 1, bytes: total.bytes + bytes });
  }
  const languages = [...totals]
    .map(([language, total]) => ({ language, ...total, share: total.files / files.length }))
    .sort((a, b) => b.files - a.files || b.bytes - a.bytes);
  return { dir, languages, files, skipped };
}
