/** The underscore keeps it out of the registry. */
export function _sum(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}

export function mean(values: number[]): number {
  return _sum(values) / values.length;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return mean(sorted.slice(Math.ceil(sorted.length / 2) - 1, Math.floor(sorted.length / 2) + 1));
}
