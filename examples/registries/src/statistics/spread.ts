import { mean } from "./centre.js";

export function range(values: number[]): number {
  return Math.max(...values) - Math.min(...values);
}

export function deviation(values: number[]): number {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}
