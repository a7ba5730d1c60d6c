import type { Summary } from "../census/summary.js";

export type Row = [language: string, files: string, share: string, size: string];

export const HEADER: Row = ["Language", "Files", "Share", "Size"];

/** One row for each language, and the total. */
export function rowsOf({ languages, files }: Summary): Row[] {
  const bytes = languages.reduce((sum, language) => sum + language.bytes, 0);
  const total = { language: "Total", files: files.length, bytes, share: files.length > 0 ? 1 : 0 };
  return [...languages, total].map(({ language, files, share, bytes }) => [
    language,
    files.toLocaleString("en"),
    `${(share * 100).toFixed(1)}%`,
    size(bytes),
  ]);
}

function size(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  if (bytes < 1e6) return `${(bytes / 1e3).toFixed(1)} kB`;
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;
}
